package main

import (
	"fmt"
	"log/slog"
	"net"

	"github.com/coreos/go-systemd/v22/activation"
	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/pathward/pathward/server/settings"
)

// adoptSockets puts the sockets that systemd has passed, if any, in the place of the
// addresses in the settings. A socket's name may say what it is for.
func adoptSockets(s *settings.Settings) (map[string]net.Listener, error) {
	sockets := map[string]net.Listener{}
	var listen settings.Addresses
	for _, file := range activation.Files(true) {
		socket, err := net.FileListener(file)
		_ = file.Close() // the listener has its own descriptor
		if _, isTCP := socket.(*net.TCPListener); err != nil || !isTCP {
			return nil, fmt.Errorf("systemd has passed the socket %s, which does not listen on TCP; write ListenStream=PORT, and Accept=no", file.Name())
		}
		address := settings.Address{HostPort: socket.Addr().String()}
		sockets[address.HostPort] = socket
		switch file.Name() {
		case "metrics":
			s.Metrics = address
			continue
		case string(settings.HTTP), string(settings.HTTPS):
			address.Scheme = settings.Scheme(file.Name())
		case "h2c":
			address.Scheme = settings.HTTP
			address.H2C = true
		}
		listen = append(listen, address)
	}
	if listen != nil {
		s.Listen = listen
	}
	return sockets, nil
}

// notify reports a state to systemd, if systemd has started the server.
func notify(log *slog.Logger, state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		log.Warn("cannot notify systemd", "cause", err)
	}
}
