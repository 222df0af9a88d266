package store

import (
	"context"
	"errors"
	"io/fs"
)

// Place says where a store is, or will be. It is safe for concurrent use.
//
// It opens the store anew for each use. That is cheap, and a file that has appeared, gone,
// been replaced or been migrated by a later pathward is then no special case.
type Place struct {
	// Dir is the state directory, or "" if there is none.
	Dir string
	// Prepare makes that directory. It may be nil.
	Prepare func(dir string) error
}

// Existing calls use with the store. If there is none, the error is fs.ErrNotExist.
func (p *Place) Existing(ctx context.Context, use func(*Store) error) error {
	if p.Dir == "" {
		return fs.ErrNotExist
	}
	s, err := Open(ctx, p.Dir)
	if err != nil {
		return err
	}
	defer func() { _ = s.Close() }() // a commit has made its change durable
	return use(s)
}

// Use calls use with the store, which is created if need be.
func (p *Place) Use(ctx context.Context, use func(*Store) error) error {
	if p.Dir == "" {
		return errors.New("there is no state directory to keep the store in")
	}
	if p.Prepare != nil {
		if err := p.Prepare(p.Dir); err != nil {
			return err
		}
	}
	s, err := Create(ctx, p.Dir)
	if err != nil {
		return err
	}
	defer func() { _ = s.Close() }() // likewise
	return use(s)
}
