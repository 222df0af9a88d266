package site

import (
	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser"
)

// Authority returns the source with an ID, whether the rules name it or a chain has it, or nil.
func (s *Snapshot) Authority(id ruleparser.SourceID) *catalog.Source {
	for _, unit := range s.rules.units {
		if found := s.sources[unit].Authority(id); found != nil && s.rules.required[unit] {
			return found
		}
	}
	return nil
}
