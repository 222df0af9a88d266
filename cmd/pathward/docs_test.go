package main

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pathward/pathward/realms/catalog"
	"github.com/pathward/pathward/ruleparser/policytest"
	"github.com/pathward/pathward/ruleparser/textfile"
	"github.com/pathward/pathward/server/settings"
)

// block is a fenced code block of the manual. file is the name that a reader is told to give it, or
// "".
type block struct{ kind, file, text string }

var fenced = regexp.MustCompile("(?ms)^```(\\w*)(?: file=(\\S+))?\n(.*?)^```$")

func blocksOf(text string) (blocks []block) {
	for _, m := range fenced.FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, block{m[1], m[2], m[3]})
	}
	return blocks
}

func readPage(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func eachPage(t *testing.T, check func(f folder, path, text string)) {
	paths, _ := filepath.Glob("../../docs/*.md")
	for _, path := range append(paths, "../../README.md") {
		t.Run(filepath.Base(path), func(t *testing.T) { check(newFolder(t), path, readPage(t, path)) })
	}
}

var commandInDocs = regexp.MustCompile(`(?m)(?:^|^\$ |\| |-u pathward |go run \./cmd/)pathward ([^#|&<>\n]*)`)

func TestWhatTheManualShowsIsAccepted(t *testing.T) {
	eachPage(t, func(f folder, _, text string) {
		for _, b := range blocksOf(text) {
			f.write("block", b.text)
			switch b.kind {
			case "":
				f.Errorf("a block does not say what it is: %s", b.text)
			case "rules":
				_, found := catalog.Parser().Parse(textfile.Disk{}, f.dir+"/block")
				f.must(found.Err())
			case "test":
				_, found := policytest.Parse(textfile.Disk{}, f.dir+"/block")
				f.must(found.Err())
			case "toml":
				_, err := settings.Read(f.dir + "/block")
				f.must(err)
			case "sh", "console":
				for _, m := range commandInDocs.FindAllStringSubmatch(b.text, -1) {
					words := strings.Split(strings.TrimSpace(f.run(`printf '%s\n' `+m[1])), "\n")
					if _, err := newParser(console{out: io.Discard, err: io.Discard}).Parse(words); err != nil {
						f.Errorf("%s: %v", m[0], err)
					}
				}
			}
		}
	})
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading := regexp.MustCompile(`(?m)^#+ (.*)`)
	dropped := regexp.MustCompile(`[^\w -]`)
	eachPage(t, func(f folder, path, text string) {
		for _, m := range link.FindAllStringSubmatch(text, -1) {
			target := filepath.Join(filepath.Dir(path), cmp.Or(m[1], filepath.Base(path)))
			_, err := os.Stat(target)
			f.must(err)
			if m[2] != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(readPage(f.T, target), -1), func(h []string) bool {
				return strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == m[2]
			}) {
				f.Errorf("%s has no heading %s", target, m[2])
			}
		}
	})
}

func TestTheManualListsEveryCommand(t *testing.T) {
	page := readPage(t, "../../docs/commands.md")
	for _, command := range newParser(console{}).Model.Children {
		if !strings.Contains(page, "`"+command.Name) {
			t.Error(command.Name, "is missing")
		}
	}
}
