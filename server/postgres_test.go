//go:build integration

package server_test

import (
	"testing"

	"github.com/pathward/pathward/realms/realmtest"
)

func TestOnPostgreSQL(t *testing.T) {
	realmtest.AgainOnPostgreSQL(t,
		"TestNodes",                                      // has a database of its own
		"TestLimit", "TestBehind", "Import", "TestFault", // slow, and not about the store
		"TestLocksReturnWithAStore", "TestALockIsStoredAfterAnOutage", "TestNoRequestPassesWithoutItsJWT", // these damage the SQLite file
	)
}
