package server

import "context"

// TuneCollector is a stub for now.
func TuneCollector(ctx context.Context) {}
