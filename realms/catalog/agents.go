package catalog

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pathward/pathward/realms/agent"
	"github.com/pathward/pathward/realms/option"
	"github.com/pathward/pathward/ruleparser/textfile"
)

// AgentFolder is the folder of the auth directory that holds the agents' programs.
const AgentFolder = "agents"

// Agents is the section [agents] of the settings.
type Agents struct {
	Timeout option.Duration `toml:"timeout"`
}

// runningAgent is the process pool of one agent.
type runningAgent struct {
	pool    *agent.Pool
	program string // the digest of its content
}

// openAgent opens an agent. It reads the program, so that an edit of it restarts the processes
// and invalidates their cached answers.
func (c *Catalog) openAgent(files textfile.Files, s *Source) *Fault {
	dir, err := filepath.Abs(filepath.Join(c.config.Dir, AgentFolder))
	var names []string
	if err == nil {
		names, err = files.List(dir, func(name string) bool { return textfile.Fold(name) == s.ID.Name })
	}
	if len(names) > 1 {
		return &Fault{fmt.Sprintf("%s could be any of %s in %s", s.ID, strings.Join(names, ", "), dir), "keep one of these files"}
	} else if err != nil || len(names) == 0 {
		return &Fault{fmt.Sprintf("the agent %s does not exist", filepath.Join(dir, string(s.ID.Name))), "it is a program with no extension to its name"}
	}
	path := filepath.Join(dir, names[0])
	content, err := files.Read(path)
	s.Paths = []string{path}
	if err != nil {
		return &Fault{Message: fmt.Sprintf("cannot read the agent %s: %s", path, textfile.Cause(err))}
	}
	// A change of mode is no change of content, so nothing would load the agent again.
	// It is therefore not a fault of the source.
	s.liveStatus = func() (int, error) {
		if unix.Access(path, unix.X_OK) != nil {
			return -1, fmt.Errorf("the agent %s is not executable; chmod +x it", path)
		}
		return -1, nil
	}
	s.Scope = fmt.Sprintf("%x", sha256.Sum256(content))
	running := c.agents[path]
	if running == nil {
		running = &runningAgent{pool: agent.New(path, c.config.Agents.Timeout.Or(5*time.Second), c.config.Log)}
		c.agents[path] = running
	} else if running.program != s.Scope {
		running.pool.Restart()
	}
	running.program = s.Scope
	s.Agent = running.pool
	s.Passwords = running.pool
	s.Groups = running.pool
	s.OwnGroups = running.pool
	return nil
}
