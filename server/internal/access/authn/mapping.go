package authn

import (
	"context"
	"errors"
	"fmt"

	"github.com/pathward/pathward/authcache"
	"github.com/pathward/pathward/realms"
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/internal/access/site"
)

// mapped returns the system account that a rule's [AuthProxy] makes of a user. It
// has no more access than the user had.
func (c *Caller) mapped(rule *ruleparser.Rule, user realms.Identity) (realms.Identity, error) {
	name, err := c.localName(rule.Proxies, user.Name)
	if err != nil {
		return realms.Identity{}, err
	}
	if c.snapshot.System == nil { // only an offline draft has mappings without system accounts
		return realms.Identity{}, site.ErrOffline
	}
	key := authcache.Query{Source: catalog.SystemID, User: textfile.Fold(user.Name), Scope: name}
	account, err := c.lookUpFor(rule, key, func(ctx context.Context) (realms.Identity, error) { return c.snapshot.System.Proxied(ctx, name) })
	if errors.Is(err, realms.ErrRejected) {
		return realms.Identity{}, realms.Refusal(fmt.Sprintf("[AuthProxy] maps %s to the system account %s, which cannot be used: %v", user.Name, name, err))
	}
	account.Access &= user.Access
	return account, err
}

// localName returns the account name that the first matching mapping gives a user.
func (c *Caller) localName(mappings []ruleparser.ProxyMapping, user string) (string, error) {
	for _, m := range mappings {
		if m.Remote != "*" && textfile.Fold(m.Remote) != textfile.Fold(user) {
			continue
		}
		from, err := c.comesFrom(m.Host, m.Local == "-")
		switch {
		case err != nil:
			return "", err
		case !from:
			continue
		case m.Local == "-":
			return "", realms.Refusal("[AuthProxy] shuts out " + user)
		case m.Local == "*":
			return user, nil
		}
		return m.Local, nil
	}
	return "", realms.Refusal("no [AuthProxy] entry maps " + user)
}

// comesFrom reports whether the client is at a mapping's host. It refuses where it cannot tell,
// since the mapping may be one that shuts the user out.
func (c *Caller) comesFrom(host *ruleparser.Host, shutsOut bool) (bool, error) {
	switch {
	case host == nil:
		return true, nil
	case !c.req.Client.IsValid(), host.IsName() && !c.snapshot.Policy.Options().DNSLookup:
		return false, realms.Refusal("the [AuthProxy] host " + host.Text + " cannot be checked")
	case host.IsName():
		name, err := c.HostName()
		return host.MatchesName(name) || shutsOut && name == "", err
	}
	return host.MatchesAddr(c.req.Client), nil
}
