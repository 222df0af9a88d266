// Package authority holds the options of a source of users other than how to reach it: whether it
// is in use, where its users get help, and its place in a chain.
package authority

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/ruleparser"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// Options are a section [authority.NAME] of the settings, or what the console has put in
// its place. Their JSON is a stored format.
type Options struct {
	Disabled bool `toml:"disabled" json:"disabled,omitempty"`
	// ReadOnly keeps pathward from writing to the source.
	ReadOnly bool   `toml:"read_only" json:"read_only,omitempty"`
	Help     string `toml:"help" json:"help,omitempty"`
	// The URLs replace pathward's own pages.
	ChangeURL   string `toml:"change_url" json:"change_url,omitempty"`
	ForgotURL   string `toml:"forgot_url" json:"forgot_url,omitempty"`
	RegisterURL string `toml:"register_url" json:"register_url,omitempty"`
}

const (
	maxHelp = 1000
	maxURL  = 2000
)

// Check reports why the options cannot be used.
func (o *Options) Check() error {
	if utf8.RuneCountInString(o.Help) > maxHelp || !utf8.ValidString(o.Help) || strings.ContainsFunc(o.Help, func(r rune) bool { return unicode.IsControl(r) && r != '\n' }) {
		return fmt.Errorf("the help must be plain text of at most %d characters", maxHelp)
	}
	for _, text := range []string{o.ChangeURL, o.ForgotURL, o.RegisterURL} {
		u, err := url.Parse(text)
		if text != "" && (err != nil || len(text) > maxURL || u.Scheme != "https" && u.Scheme != "http" || u.Host == "") {
			return fmt.Errorf("%.80q is not an https:// or http:// URL of at most %d bytes", text, maxURL)
		}
	}
	return nil
}

// order is a chain's authorities as the console has arranged them.
type order struct {
	Authorities []ruleparser.SourceID `json:"authorities"`
}

// OptionStore holds every authority's options: those of the settings, and those set in the console.
// It is safe for concurrent use.
type OptionStore struct {
	configured atomic.Pointer[map[textfile.Key]*Options] // by NAME, or NAME=type
	// configurations counts the calls of Configure that have changed something.
	configurations atomic.Uint64
	options        *store.Table[Options]
	orders         *store.Table[order]
	mirror         *store.Mirror
	// disabledAtStart are the authorities from the DisabledFile, which count as disabled until the
	// store has been read.
	disabledAtStart []string
}

// NewOptionStore returns the options of some sections, and adds its tables to a mirror.
func NewOptionStore(m *store.Mirror, sections map[string]*Options) *OptionStore {
	s := &OptionStore{options: store.NewTable[Options](m, "authority"), orders: store.NewTable[order](m, "chain-order"), mirror: m}
	s.Configure(sections)
	return s
}

// Configure replaces the sections of the settings. What the console has set stays in force.
func (s *OptionStore) Configure(sections map[string]*Options) {
	configured := map[textfile.Key]*Options{}
	for name, o := range sections {
		configured[textfile.Fold(name)] = o
	}
	if before := s.configured.Swap(&configured); before != nil && !reflect.DeepEqual(*before, configured) {
		s.configurations.Add(1)
	}
}

// Options returns the current options of an authority. It is called on every request.
func (s *OptionStore) Options(id ruleparser.SourceID) Options {
	if s.disabledAtStart != nil && s.mirror.Synced().IsZero() && slices.Contains(s.disabledAtStart, string(store.RecordsName(id))) {
		return Options{Disabled: true}
	}
	if len(*s.configured.Load()) == 0 && s.options.Len() == 0 {
		return Options{}
	}
	if edited := s.options.Get(string(store.RecordsName(id)), time.Time{}); edited != nil {
		return *edited
	}
	return s.Configured(id)
}

// Configured returns the options that the settings give an authority.
func (s *OptionStore) Configured(id ruleparser.SourceID) Options {
	configured := *s.configured.Load()
	return *cmp.Or(configured[store.RecordsName(id)], configured[id.Name], &Options{})
}

// Edited reports whether the console has replaced an authority's section.
func (s *OptionStore) Edited(id ruleparser.SourceID) bool {
	return s.options.Get(string(store.RecordsName(id)), time.Time{}) != nil
}

// Set replaces an authority's options. nil brings back those of the settings.
func (s *OptionStore) Set(ctx context.Context, id ruleparser.SourceID, o *Options) error {
	key := string(store.RecordsName(id))
	if o == nil {
		return s.options.Delete(ctx, key)
	}
	if err := o.Check(); err != nil {
		return err
	}
	return s.options.Put(ctx, key, o, store.Never)
}

// Order returns a chain's authorities in the order in which they are searched. Those that
// the settings have added since it was arranged come last.
func (s *OptionStore) Order(chain ruleparser.SourceID, configured []ruleparser.SourceID) []ruleparser.SourceID {
	arranged := s.orders.Get(string(chain.Name), time.Time{})
	if arranged == nil {
		return configured
	}
	rank := func(id ruleparser.SourceID) uint { return uint(slices.Index(arranged.Authorities, id)) }
	return slices.SortedStableFunc(slices.Values(configured), func(x, y ruleparser.SourceID) int { return cmp.Compare(rank(x), rank(y)) })
}

// SetOrder stores the order in which a chain's authorities are searched.
func (s *OptionStore) SetOrder(ctx context.Context, chain ruleparser.SourceID, authorities []ruleparser.SourceID) error {
	return s.orders.Put(ctx, string(chain.Name), &order{authorities}, store.Never)
}

// Version changes when a chain may lead a name to another authority.
func (s *OptionStore) Version() uint64 {
	return s.options.Version() + s.orders.Version() + s.configurations.Load()
}
