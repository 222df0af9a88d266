package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Backup is a copy of a store as an SQLite file, in a private folder until it is closed.
type Backup struct {
	*Store
	dir string
}

// NewBackup returns an empty one.
func NewBackup(ctx context.Context) (*Backup, error) { return newBackup(ctx, nil) }

// ReadBackup returns the backup that was read from a path. The file stays as it is, even if it
// is of an earlier version.
func ReadBackup(ctx context.Context, path string, in io.Reader) (*Backup, error) {
	b, err := newBackup(ctx, in)
	if errors.Is(err, errForeign) || errors.Is(err, ErrNoStore) {
		return nil, fmt.Errorf("%s is no backup of a pathward store", path)
	} else if err != nil {
		return nil, fmt.Errorf("cannot use the backup %s: %w", path, err)
	}
	b.name = path
	return b, nil
}

func newBackup(ctx context.Context, content io.Reader) (b *Backup, err error) {
	b = &Backup{}
	if b.dir, err = os.MkdirTemp("", "pathward-backup-"); err != nil {
		return nil, err
	}
	if content == nil {
		b.Store, err = Create(ctx, b.dir)
	} else if err = writeNew(filepath.Join(b.dir, FileName), content); err == nil {
		b.Store, err = Open(ctx, b.dir)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(b.dir))
	}
	return b, nil
}

func writeNew(path string, content io.Reader) error {
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, content)
	return errors.Join(err, out.Sync(), out.Close())
}

// WriteTo implements io.WriterTo.
func (b *Backup) WriteTo(w io.Writer) (int64, error) {
	in, err := os.Open(filepath.Join(b.dir, FileName))
	if err != nil {
		return 0, err
	}
	defer in.Close()
	return io.Copy(w, in)
}

// Close removes the private copy.
func (b *Backup) Close() error { return errors.Join(b.Store.Close(), os.RemoveAll(b.dir)) }
