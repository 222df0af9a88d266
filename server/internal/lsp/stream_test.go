package lsp

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/sourcegraph/jsonrpc2"
)

func framed(body string) string { return fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(body), body) }

func TestStream(t *testing.T) {
	const valid = `{"method":"é"}`
	for _, c := range []struct{ input, methods, output, fault string }{
		{input: framed(valid+" \r\n") + framed(valid), methods: "éé"},
		{input: "Content-Type: application/vscode-jsonrpc; charset=utf-8\r\ncontent-length:15\r\n\r\n" + valid, methods: "é"},
		{input: framed("{") + framed(valid), methods: "é", output: `"id":null,"error":{"code":-32700`},
		{input: framed("[1]") + framed(valid), methods: "é", output: `"id":null,"error":{"code":-32600`},
		{input: framed(valid)[:25], fault: "ends within a message"},
		{input: "hello\n\n", fault: "no valid Content-Length"},
		{input: "Content-Length: x\r\n\r\n", fault: "not a number"},
		{input: fmt.Sprintf("Content-Length: %d\r\n\r\n", maxMessage+1), fault: "limit of 64 MiB"},
		{input: strings.Repeat("x", maxHeaderLine+1), fault: "limit of 4096 bytes"},
	} {
		var output bytes.Buffer
		s := newStream(strings.NewReader(c.input), &output)
		methods := ""
		for req := new(jsonrpc2.Request); s.ReadObject(req) == nil; {
			methods += req.Method
		}
		fault := s.readFault()
		if methods != c.methods || !strings.Contains(output.String(), c.output) || (fault == nil) != (c.fault == "") || !strings.Contains(fmt.Sprint(fault), c.fault) {
			t.Errorf("%.60q gives %q, %q, %v", c.input, methods, &output, fault)
		}
	}
}

// FuzzStream checks that whatever the input is, the output is whole messages.
func FuzzStream(f *testing.F) {
	f.Add(framed(`{"id":1,"method":"a"}`) + framed("{"))
	f.Fuzz(func(t *testing.T, input string) {
		var output bytes.Buffer
		s := newStream(strings.NewReader(input), &output)
		for s.ReadObject(new(jsonrpc2.Request)) == nil {
			continue
		}
		replies := newStream(&output, nil)
		for replies.ReadObject(new(anonymousError)) == nil {
			continue
		}
		if err := replies.readFault(); err != nil {
			t.Fatal(err)
		}
	})
}
