package server

import (
	"context"
	"time"

	"github.com/pathward/pathward/realms/store"
	"github.com/pathward/pathward/server/internal/access/identityjwt"
)

// RotateJWTKey gives a store a new key for the JWT header, and returns when that begins to sign. With
// revoke it does so at once, and the earlier keys are no longer published.
func RotateJWTKey(ctx context.Context, location *store.Location, revoke bool) (time.Time, error) {
	mirror := store.NewMirror(location)
	keys := identityjwt.NewKeys(mirror)
	if err := mirror.Sync(ctx); err != nil {
		return time.Time{}, err
	}
	return keys.Rotate(ctx, time.Now(), revoke)
}
