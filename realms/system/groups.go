package system

import (
	"context"
	"slices"

	"github.com/pathward/pathward/realms"
)

// Groups is the source of "=id" groups: the Unix groups that a user had at login.
type Groups struct{}

// Access implements realms.Groups. Every system account is in the group "", and a
// user who is no system account is in none, whatever their name.
func (Groups) Access(_ context.Context, m realms.Member) (realms.Grant, error) {
	account := m.Identity.Unix
	return realms.FullIf(account != nil && (m.Group == "" || slices.Contains(account.Groups, m.Group))), nil
}

// GroupsOf implements realms.GroupLister. The names are in lower case.
func (Groups) GroupsOf(_ context.Context, m realms.Member) (names []string, err error) {
	if account := m.Identity.Unix; account != nil {
		for _, group := range account.Groups {
			names = append(names, string(group))
		}
	}
	return names, nil
}
