package analysis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pathward/pathward/ruleparser"
)

// Who describes a set of users.
type Who struct {
	// Text describes them, as in "ann, bob (CLERKS)".
	Text string `json:"text"`
	// Realm is "" for those who do not log in.
	Realm string `json:"realm,omitempty"`
	// Users lists the first few of the users whose names are known, and Count counts them all.
	Users []string `json:"users,omitempty"`
	Count int      `json:"count,omitempty"`
	// Unlisted names the sources whose users cannot be listed. If there are any, the set may be empty.
	Unlisted []string `json:"unlisted,omitempty"`
}

// Caveat returns why Text is not a list of names, or "".
func (w Who) Caveat() string {
	if w.Unlisted == nil {
		return ""
	}
	return "cannot tell who that is: " + strings.Join(w.Unlisted, " and ") + " cannot be listed"
}

const (
	listedNames = 20 // in Who.Users, unless all are asked for
	shownNames  = 5  // in Who.Text
)

// eachUser starts the words for all users of a realm, each in their own folder.
const eachUser = "each user"

// who describes the subjects of a statement about a pair of entries.
func (c *comparator) who(entries [2]*entry, s *statement) Who {
	switch {
	case s.partly:
		return Who{Text: "anyone without a login"}
	case s.class == nil && s.loss:
		return Who{Text: "everyone"}
	case s.class == nil:
		return Who{Text: "anyone"}
	}
	set := s.class.users
	w := Who{Realm: set.realm().Name}
	w.Users, w.Count = namesOf(s.classes)
	w.Users = w.Users[:min(len(w.Users), c.maxNames)]
	for _, source := range set.remote {
		for _, name := range source.names() {
			if !slices.Contains(w.Unlisted, name) {
				w.Unlisted = append(w.Unlisted, name)
			}
		}
	}
	// The names for which an earlier rule takes every such folder are not worth an exception, unless
	// they are real users'.
	relevant := slices.DeleteFunc(slices.Clone(set.classes), func(class *userClass) bool {
		return class.openEnded && s.folder != AnyFolder && !slices.Contains(c.folders[classInPair{class, entries}], s.folder)
	})
	among := map[*userClass]bool{}
	for _, class := range s.classes {
		among[class] = true
	}
	if s.folder == OwnFolder && len(among) == len(relevant) && (w.Count > 1 || w.Unlisted != nil) {
		w.Text = eachUser
		if c.ruleSets[0].hasOtherRealm(w.Realm) || c.ruleSets[1].hasOtherRealm(w.Realm) {
			w.Text += " of " + w.Realm
		}
		return w
	}
	var conditions []string
	byCondition := map[string][]*userClass{}
	for _, class := range s.classes {
		condition := set.condition(class, among)
		if byCondition[condition] == nil {
			conditions = append(conditions, condition)
		}
		byCondition[condition] = append(byCondition[condition], class)
	}
	for i, condition := range conditions {
		conditions[i] = set.describe(byCondition[condition], relevant, c.maxNames > listedNames) + condition
	}
	w.Text = strings.Join(conditions, ", or ")
	return w
}

// hasOtherRealm reports whether users log in to a realm with another name.
func (rs *ruleSet) hasOtherRealm(name string) bool {
	return slices.ContainsFunc(rs.loginEntries(), func(e *entry) bool { return e.sources.realm.Name != name })
}

// namesOf returns the names and the number of users in some classes. Classes that differ only in the
// assumed answers of remote sources count once.
func namesOf(classes []*userClass) (names []string, count int) {
	seen := map[traits]bool{}
	for _, class := range classes {
		if !seen[class.traits] {
			seen[class.traits] = true
			names = append(names, class.names...)
			count += class.size
		}
	}
	slices.Sort(names)
	return names, count
}

func listNames(names []string, count int, all bool) string {
	if !all {
		names = names[:min(len(names), shownNames)]
	}
	if count > len(names) {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), count-len(names))
	}
	return strings.Join(names, ", ")
}

// describe puts some of the relevant classes into words, such as "ann, bob (CLERKS)".
func (set *userSet) describe(classes, relevant []*userClass, allNames bool) string {
	described := map[traits]bool{}
	for _, class := range classes {
		described[class.traits] = true
	}
	others := slices.DeleteFunc(slices.Clone(relevant), func(class *userClass) bool { return described[class.traits] })
	isOpenEnded := func(class *userClass) bool { return class.openEnded }
	names, count := namesOf(classes)
	realm := set.realm().Name
	switch openEnded := slices.IndexFunc(classes, isOpenEnded); {
	case openEnded < 0 && len(others) == 0 && count > shownNames && !allNames:
		return fmt.Sprintf("all %d users of %s", count, realm)
	case openEnded < 0:
		return fmt.Sprintf("%s (%s)", listNames(names, count, allNames), set.label(classes))
	case len(others) == 0:
		return "any user of " + realm
	case slices.ContainsFunc(others, isOpenEnded):
		return fmt.Sprintf("any user of %s with a name like %s", realm, classes[openEnded].name)
	}
	names, count = namesOf(others)
	return fmt.Sprintf("any user of %s but %s", realm, listNames(names, count, allNames))
}

// label returns the name of a group that all the classes are in, or else that of the realm.
func (set *userSet) label(classes []*userClass) string {
	for _, t := range slices.Backward(set.tests) {
		for _, group := range t.groups {
			if !slices.ContainsFunc(classes, func(class *userClass) bool { return set.membership(group.UserList, class.key).Access == 0 }) {
				return group.Name
			}
		}
	}
	return set.realm().Name
}

// condition puts into words which answers of remote sources make a class one of among, such as " if in
// ADMINS". It returns "" if the answers do not matter.
func (set *userSet) condition(class *userClass, among map[*userClass]bool) string {
	if set.remote == nil {
		return ""
	}
	excluded := slices.DeleteFunc(slices.Clone(set.classes), func(other *userClass) bool { return other.traits != class.traits || among[other] })
	needed := map[string]ruleparser.Methods{}
	for _, source := range set.remote {
		needed[source.key()] = class.assumed[source.key()]
	}
	fits := func(other *userClass) bool {
		for key, answer := range needed {
			if other.assumed[key] != answer {
				return false
			}
		}
		return true
	}
	var words []string
	for _, source := range set.remote {
		answer := needed[source.key()]
		delete(needed, source.key())
		if !slices.ContainsFunc(excluded, fits) {
			continue
		}
		needed[source.key()] = answer
		switch names := source.names(); {
		case answer == 0 && len(names) > 1:
			words = append(words, "in none of "+strings.Join(names, ", "))
		case answer == 0:
			words = append(words, "not in "+names[0])
		case len(source.lists[0].Levels) == 1:
			words = append(words, "in "+strings.Join(names, " or "))
		default:
			words = append(words, fmt.Sprintf("given %s by %s", answer, names[0]))
		}
	}
	if words == nil {
		return ""
	}
	return " if " + strings.Join(words, " and ")
}
