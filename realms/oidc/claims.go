package oidc

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/internal/digest"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// maxGroups bounds what is stored with a login.
const maxGroups = 1000

// claims are those of an ID token or of the userinfo endpoint, by name.
type claims map[string]json.RawMessage

// at returns a claim, or one inside another, as in realm_access.roles.
func (c claims) at(name string) json.RawMessage {
	outer, rest, nested := strings.Cut(name, ".")
	var inner claims
	if c[name] != nil || !nested || json.Unmarshal(c[outer], &inner) != nil {
		return c[name]
	}
	return inner.at(rest)
}

func (c claims) text(name string) (text string) {
	_ = json.Unmarshal(c.at(name), &text) // a claim of another type is as good as none
	return text
}

func (c claims) add(more claims) {
	if c["email"] != nil && c.text("email") != more.text("email") {
		delete(more, "email_verified") // it speaks of another address
	}
	for name, value := range more {
		if c[name] == nil {
			c[name] = value
		}
	}
}

func (c claims) identity(config *Config) (realms.Identity, error) {
	identity := realms.Identity{Name: c.text(config.UserClaim), Access: ruleparser.Full, FullName: c.text("name")}
	if err := realms.CheckName(identity.Name); err != nil {
		return identity, realms.Refusal(fmt.Sprintf("in the claim %s %v; check user_claim and scopes", config.UserClaim, err))
	}
	// At many providers anyone can enter any address.
	if strings.Trim(string(c["email_verified"]), `"`) == "true" {
		identity.Email = c.text("email")
	} else if config.UserClaim == "email" {
		return identity, realms.Refusal("the provider has not verified the e-mail address; if it never says so, set user_claim")
	}
	var groups []string
	if json.Unmarshal(c.at(config.GroupsClaim), &groups) != nil {
		groups = []string{c.text(config.GroupsClaim)}
	}
	if len(groups) > maxGroups {
		return identity, realms.Refusal(fmt.Sprintf("the claim %s has more than the limit of %d groups", config.GroupsClaim, maxGroups))
	}
	var names []string
	for _, group := range groups {
		group = strings.TrimPrefix(group, "/")
		if group != "" { // Keycloak gives paths
			identity.Claims.Groups = append(identity.Claims.Groups, textfile.Fold(group))
			names = append(names, group)
		}
	}
	if slices.ContainsFunc(names, func(name string) bool { return string(textfile.Fold(name)) != name }) {
		identity.Claims.GroupNames = names
	}
	return identity, nil
}

// stableID returns the id of a subject, which is unique only within its issuer (OpenID
// Connect Core, section 5.7). It is a digest because a subject may be 255 bytes long.
func stableID(issuer, subject string) realms.StableID {
	if subject == "" {
		return ""
	}
	return realms.StableID(digest.Of(fmt.Sprintf("%d:%s%s", len(issuer), issuer, subject)))
}

// Groups are those that one provider has claimed for its users at their login.
type Groups struct{ Provider ruleparser.SourceID }

// Access implements realms.Groups. The group "" is all of the provider's users.
func (g Groups) Access(_ context.Context, m realms.Member) (realms.Grant, error) {
	claims := m.Identity.Claims
	return realms.FullIf(claims.Provider == g.Provider && (m.Group == "" || slices.Contains(claims.Groups, m.Group))), nil
}

// GroupsOf implements realms.GroupLister.
func (g Groups) GroupsOf(_ context.Context, m realms.Member) (names []string, err error) {
	claims := m.Identity.Claims
	switch {
	case claims.Provider != g.Provider:
		return nil, nil
	case claims.GroupNames != nil:
		return claims.GroupNames, nil
	}
	for _, group := range claims.Groups {
		names = append(names, string(group))
	}
	return names, nil
}
