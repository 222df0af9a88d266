package settings

import "fmt"

// RemoteGroups says which of a user's groups applications are told of. The zero value means RuleGroups.
type RemoteGroups string

// The values of RemoteGroups.
const (
	// RuleGroups are those that the deciding rule and its realm line name.
	RuleGroups RemoteGroups = "rule"
	// AllGroups adds all others that the user's source can list.
	AllGroups RemoteGroups = "all"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (g *RemoteGroups) UnmarshalText(text []byte) error {
	*g = RemoteGroups(text)
	if *g != RuleGroups && *g != AllGroups {
		return fmt.Errorf("remote_groups is %q or %q, not %q", RuleGroups, AllGroups, text)
	}
	return nil
}
