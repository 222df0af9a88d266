package store

import (
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

// A record is a small JSON document of some kind, such as a login. Each write raises
// one revision and marks its records with that, and a deleted record stays as an empty
// one for a while. So a reader fetches only what has changed.

const (
	// pollInterval leaves most of a second for a revocation to arrive.
	pollInterval = 250 * time.Millisecond
	// graveTime is how long a deletion is kept. A reader that has been away for half of
	// that reads everything anew.
	graveTime = 24 * time.Hour
)

// Mirror keeps the records of a store in memory, so that reading one costs
// no query. It is safe for concurrent use.
type Mirror struct {
	place *Place
	fault atomic.Pointer[error]

	// mu orders this process's reads and writes of the store. Table.Get does not take it.
	mu       sync.Mutex
	tables   map[string]receiver
	revision Revision
	synced   time.Time
}

// receiver is a Table of any type.
type receiver interface {
	// receive takes changed records, or with whole set all that there are.
	receive(records []record, whole bool) error
	forget(expired time.Time)
}

type record struct {
	id, body string // body is "" once it is deleted
	expires  time.Time
}

// NewMirror returns a mirror that is empty until Sync. The store is created by the
// first write.
func NewMirror(place *Place) *Mirror {
	return &Mirror{place: place, tables: map[string]receiver{}}
}

// Err says why the records may be out of date. They must then admit nobody.
func (m *Mirror) Err() error {
	if fault := m.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

// Sync reads what has changed. Where there is no store, there are no records.
func (m *Mirror) Sync(ctx context.Context) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	err := m.place.Existing(ctx, func(s *Store) error { return m.fetch(ctx, s) })
	if errors.Is(err, fs.ErrNotExist) {
		err = m.hand(nil, Revision{}, m.revision != Revision{})
	}
	if ctx.Err() == nil { // the end of ctx is no outage
		m.fault.Store(&err)
	}
	return err
}

func (m *Mirror) fetch(ctx context.Context, s *Store) error {
	var now Revision
	changed, whole := map[string][]record{}, false
	err := s.read(ctx, func(tx *sql.Tx) error {
		err := tx.QueryRowContext(ctx, `SELECT revision, stamp FROM record_revision`).Scan(&now.number, &now.stamp)
		if err != nil || now == m.revision {
			return err
		}
		since := m.revision.number
		// A restored store reaches the same numbers again, with other stamps.
		var known int
		err = tx.QueryRowContext(ctx, `SELECT count(*) FROM record_history WHERE revision = $1 AND stamp = $2`, since, m.revision.stamp).Scan(&known)
		if whole = known == 0 || time.Since(m.synced) > graveTime/2; whole {
			since = -1
		}
		if err != nil {
			return err
		}
		rows, err := tx.QueryContext(ctx, `SELECT kind, id, body, expires FROM records WHERE revision > $1`, since)
		if err != nil {
			return err
		}
		return each(rows, func() error {
			var kind string
			var r record
			var expires int64
			err := rows.Scan(&kind, &r.id, &r.body, &expires)
			r.expires = time.Unix(expires, 0)
			changed[kind] = append(changed[kind], r)
			return err
		})
	})
	if err != nil {
		return err
	}
	return s.fault(m.hand(changed, now, whole))
}

func (m *Mirror) hand(changed map[string][]record, now Revision, whole bool) error {
	for kind, table := range m.tables {
		if whole || changed[kind] != nil {
			if err := table.receive(changed[kind], whole); err != nil {
				return err
			}
		}
	}
	m.revision, m.synced = now, time.Now()
	return nil
}

// Run calls Sync until ctx ends, and logs when an outage starts or ends.
func (m *Mirror) Run(ctx context.Context, log *slog.Logger) {
	poll, tidy := time.NewTicker(pollInterval), time.NewTicker(time.Minute)
	defer poll.Stop()
	defer tidy.Stop()
	for down := false; ; {
		select {
		case <-ctx.Done():
			return
		case now := <-tidy.C:
			for _, table := range m.tables {
				table.forget(now)
			}
		case <-poll.C:
			switch err := m.Sync(ctx); {
			case ctx.Err() != nil:
			case err != nil && !down:
				down = true
				log.Error("store unavailable; cookies and application tokens get 503", "cause", err)
			case err == nil && down:
				down = false
				log.Info("store available again")
			}
		}
	}
}

// write calls f in a transaction, and returns once its changes are on the disk and in memory.
func (m *Mirror) write(ctx context.Context, f func(*Store, *sql.Tx) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.place.Use(ctx, func(s *Store) error {
		if err := s.write(ctx, func(tx *sql.Tx) error { return f(s, tx) }); err != nil {
			return err
		}
		return m.fetch(context.WithoutCancel(ctx), s)
	})
}

// revise raises the revision of the records, and drops those whose time is up.
func revise(ctx context.Context, tx *sql.Tx) (int64, error) {
	next := Revision{stamp: rand.Int64()}
	// This comes first, so that an engine that locks rows lines the writers up here.
	err := tx.QueryRowContext(ctx, `UPDATE record_revision SET revision = revision + 1, stamp = $1 RETURNING revision`, next.stamp).Scan(&next.number)
	if err == nil {
		_, err = tx.ExecContext(ctx, `INSERT INTO record_history VALUES ($1, $2)`, next.number, next.stamp)
	}
	if err == nil {
		_, err = tx.ExecContext(ctx, `DELETE FROM record_history WHERE revision < $1`, next.number-keptRevisions)
	}
	if err == nil {
		_, err = tx.ExecContext(ctx, `DELETE FROM records WHERE expires < $1`, time.Now().Unix())
	}
	return next.number, err
}

// keptRevisions is how far behind a reader may be and still fetch only the changes.
const keptRevisions = 1000
