//go:build integration

package main

import (
	"fmt"
	"path/filepath"
	"runtime"
	"testing"
)

const importer = `package main

import (
	"fmt"
	"log"
	"net"
	"net/http"

	"github.com/pathward/pathward/server/guard"
)

func main() {
	g, err := guard.Open(guard.Options{Rules: "site/auth.conf"})
	if err != nil {
		log.Fatal(err)
	}
	socket, _ := net.Listen("tcp", "127.0.0.1:0")
	log.Printf("msg=listening url=http://%s", socket.Addr())
	log.Fatal(http.Serve(socket, g.Wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		who, _ := guard.IdentityFrom(r.Context())
		fmt.Fprint(w, "hello ", who.User)
	}))))
}
`

// All three build alike, so that the packages are compiled once.
func TestEachWayOfInstallingServesAProtectedTree(t *testing.T) {
	f := newFolder(t, "own/main.go", importer)
	checkout, err := filepath.Abs("../..")
	f.must(err)
	const build = "export CGO_ENABLED=0 GOFLAGS=-trimpath GOBIN=$PWD/bin; "
	f.run(fmt.Sprintf(`mkdir origin && tar -C %q --exclude=./bin --exclude=./dist --exclude=./.git -c . | tar -C origin --no-same-owner -x && cd origin &&
		git init -q && git add -A && git -c user.name=test -c user.email=test@example.org commit -qm test && cd .. && git clone -q "file://$PWD/origin" clone`, checkout))
	protects := func(server *process) {
		f.expect(200, server.url+"/", "")
		f.expect(401, server.url+"/staff/welcome.txt", "")
		f.expect(401, server.url+"/staff/welcome.txt", "ann:wrong")
		f.expect(200, server.url+"/staff/welcome.txt", "ann:secret")
		f.expect(403, server.url+"/other", "ann:secret")
	}

	f.run(build + "cd clone && go install ./cmd/pathward && cd .. && bin/pathward init site && bin/pathward passwd site/staff.htpasswd ann --stdin <<<secret")
	protects(f.serve("cd site && exec ../bin/pathward serve --listen 127.0.0.1:0"))

	f.run(build + `cd own && go mod init example.org/own && cp ../clone/go.sum . &&
		go mod edit -require github.com/pathward/pathward@v0.0.0 -replace github.com/pathward/pathward=../clone && go install -mod=mod .`)
	own := f.serve("exec bin/own")
	protects(own)
	f.contains(send("GET", own.url+"/staff/", "ann:secret", nil).body, "hello ann")

	// The package is only unpacked, since installing it would add an account to the machine.
	f.run("clone/.ci/dist dist linux/" + runtime.GOARCH + " && dpkg-deb -x dist/*.deb root && dpkg-deb -e dist/*.deb control && sh -n control/postinst && sh -n control/prerm")
	f.contains(f.run("cd dist && sha256sum -c SHA256SUMS && tar -tf *.tar.gz && dpkg-deb -c *.deb && cat ../control/conffiles"),
		"/packaging/pathward.service", "./lib/systemd/system/pathward.service", "./usr/share/bash-completion/completions/pathward", "\n/etc/pathward/auth.conf\n")
	f.contains(f.run("ldd root/usr/bin/pathward || true"), "not a dynamic executable")
	f.contains(f.run("man --warnings -l root/usr/share/man/man1/pathward.1.gz 2>warnings && test ! -s warnings"), "pathward store backup", "--store=URL")
	f.run(`mkdir -p root/var/log/pathward && sed -i "s|\"/var|\"$PWD/root/var|" root/etc/pathward/pathward.toml &&
		root/usr/bin/pathward passwd root/etc/pathward/staff.htpasswd ann --stdin <<<secret`)
	protects(f.serve(`exec $(sed -n "s|^ExecStart=||; T; s|/usr|root/usr|; s|/etc|root/etc|p" root/lib/systemd/system/pathward.service) --listen 127.0.0.1:0`))
}
