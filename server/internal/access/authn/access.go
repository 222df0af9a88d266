package authn

import (
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/policy"
)

// sampleMethods has a method for each permission that reads or writes.
var sampleMethods = []string{"GET", "HEAD", "PROPFIND", "POST", "PUT", "PATCH", "DELETE", "MKCOL", "REPORT"}

// GrantedAccess returns all that the rule of an allowing decision lets the same caller do on the
// same path. The first grant that allows decides a request, and a later one may permit more, so
// ask is called to decide other methods.
func GrantedAccess(d policy.Decision, ask func(method string) policy.Decision) ruleparser.Methods {
	access := accessByPart(d)
	if d.Grant != 0 && d.Rule.GrantCount() == 1 {
		return access
	}
	for _, method := range sampleMethods {
		if d.Rule.Includes(access, method) {
			continue
		}
		if other := ask(method); other.Rule == d.Rule && other.Allowed() && other.Grant != 0 {
			access |= accessByPart(other)
		}
	}
	return access
}

// accessByPart returns what the deciding grant or world part lets the caller do.
func accessByPart(d policy.Decision) ruleparser.Methods {
	part := d.DecidingGrant().Part
	if d.Reason == policy.WorldPart {
		part = &d.Rule.World
	}
	access := part.Methods
	if part.ExtraReads != 0 {
		access |= ruleparser.Read
	}
	if d.User == "" || d.Rule.Realm.Anonymous() {
		return access
	}
	return access.Intersect(d.Access)
}
