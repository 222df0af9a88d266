package site

import (
	"time"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/diag"
	"github.com/pathward/pathward/ruleparser/policy"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// rules is one reading of the rule file and its tests, sound or not.
type rules struct {
	policy   *policy.Policy
	tests    *policytest.File
	found    diag.List
	paths    []string
	globs    []ruleparser.IncludeGlob
	mentions []*ruleparser.Source  // the first of each source
	units    []ruleparser.SourceID // what must be opened for them

	version string
	blank   []string
	since   time.Time
}

func (c Config) loadRules(files textfile.Files) *rules {
	file, found := ruleparser.Parse(files, c.Rules)
	compiled, more := policy.Compile(file, c.Options)
	r := &rules{policy: compiled, found: append(found, more...), paths: file.Paths, globs: file.Globs}
	r.noteSources(file)
	if c.Tests == "" {
		return r
	}
	r.tests, more = policytest.Parse(files, c.Tests)
	r.found = append(r.found, more...)
	if own := r.tests.Authorize; own != nil && *own != c.Options.Authorize {
		r.found = append(r.found, diag.Place{File: c.Tests}.Say(diag.Warning,
			"its authorize line differs from the setting, so these tests do not show what the server does", "make --authorize agree with it"))
	}
	return r
}

func (r *rules) noteSources(file *ruleparser.File) {
	mentioned, opened := map[ruleparser.SourceID]bool{}, map[ruleparser.SourceID]bool{}
	note := func(source *ruleparser.Source) {
		if source.Modifiers != nil {
			r.found = append(r.found, source.At.Say(diag.Error, "the modifier +"+source.Modifiers[0]+" is not built into this pathward", "remove it"))
		}
		if source.ID.Type.Sourceless() || mentioned[source.ID] {
			return
		}
		mentioned[source.ID], r.mentions = true, append(r.mentions, source)
		if unit := catalog.Unit(source.ID); !opened[unit] {
			opened[unit], r.units = true, append(r.units, unit)
		}
	}
	for _, realm := range file.Realms {
		note(&realm.Source)
		for _, group := range realm.Groups {
			if group.Source != nil {
				note(group.Source)
			}
		}
	}
	for _, rule := range file.Rules {
		if rule.Proxies != nil {
			r.found = append(r.found, rule.At.Say(diag.Error,
				"this rule is under [AuthProxy] mappings, which need system accounts; those are not built into this pathward",
				"remove the mappings, and restrict the rule with ~name items"))
			break
		}
	}
}
