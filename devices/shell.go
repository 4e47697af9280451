package devices

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/scrapli/scrapligo/channel"

	"aclopt/internal/platform"
)

// patience is how many timeouts one reply may take while it keeps arriving.
const patience = 20

var errConnectionLost = errors.New("the connection was lost")

// shell is a platform.Shell on a scrapligo channel.
type shell struct {
	prompts   *platform.Prompts
	channel   *channel.Channel
	transport *shellTransport
	pending   []byte // received and not yet split into lines

	first, latest string // prompts
	closed        bool
}

func (c *conn) Shell(ctx context.Context, prompts *platform.Prompts) (platform.Shell, error) {
	ch, t, err := openChannel(c)
	if err != nil {
		c.Close()
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	s := &shell{prompts: prompts, channel: ch, transport: t}
	if last, err := s.learnPrompt(ctx); err != nil {
		return nil, fmt.Errorf("waiting for the first prompt, after %.100q: %w; check that the account lands on the %s command line", last, err, c.target.Platform)
	}
	return s, nil
}

func (s *shell) Prompt() string { return s.latest }
func (s *shell) Closed() bool   { return s.closed }

func (s *shell) Close() {
	s.closed = true
	_ = s.channel.Close()
}

// learnPrompt pins the prompt, and returns the last text seen. A banner line may
// look like a prompt, but only the prompt comes again in answer to Enter.
func (s *shell) learnPrompt(ctx context.Context) (last string, err error) {
	var previous, tried string
	err = s.read(ctx, func(line string, whole bool) (bool, error) {
		line, notice := s.cutNotice(line)
		line = strings.TrimSpace(line)
		last = cmp.Or(line, last)
		waiting := !whole && line != ""
		if waiting && line == tried && line == previous {
			s.first, s.latest = line, line
			return true, nil
		}
		if whole {
			previous = last
		}
		if (waiting || notice != "") && last != tried && s.prompts.First.MatchString(last) {
			tried = last
			return false, s.channel.WriteReturn()
		}
		return false, nil
	})
	return last, err
}

// isPrompt accepts only this device's prompts, so that output which looks like
// one cannot end a reply early.
func (s *shell) isPrompt(line string) bool {
	line = strings.TrimRight(line, " ")
	return line == s.first || (s.prompts.Later != nil && s.prompts.Later(s.first, line))
}

func (s *shell) cutNotice(line string) (before, notice string) {
	if s.prompts.CutNotice == nil {
		return line, ""
	}
	return s.prompts.CutNotice(line)
}

func (s *shell) Send(ctx context.Context, typed platform.Line) (platform.Reply, error) {
	if ctx.Err() != nil {
		return platform.Reply{}, context.Cause(ctx)
	}
	if s.closed || s.channel.Write([]byte(typed.Text+"\n"), true) != nil {
		s.Close()
		return platform.Reply{}, cmp.Or(context.Cause(ctx), errConnectionLost)
	}
	r, pager, asks := newReply(typed), s.prompts.Pager, s.prompts.Asks
	err := s.read(ctx, func(line string, whole bool) (bool, error) {
		switch {
		case whole:
		case pager != nil && pager.MatchString(line):
			return false, errors.New("the device pages its output although it was told not to: check its platform and the account's terminal settings")
		case r.echoed && asks != nil && asks(r.command, line):
			return false, fmt.Errorf("the device asked %q, which aclopt does not answer by itself", platform.Quotable(line))
		}
		return r.take(s, line, whole), nil
	})
	return platform.Reply{Output: r.output.Bytes(), Notices: r.notices}, err
}

// read gives take each whole line, and the unfinished last line whenever input
// pauses, until take is done.
func (s *shell) read(ctx context.Context, take func(line string, whole bool) (done bool, err error)) (err error) {
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	timeout := s.transport.conn.target.timeout()
	quiet, deadline := time.NewTimer(timeout), time.Now().Add(patience*timeout)
	defer quiet.Stop()
	for total := 0; ; {
		alive := s.transport.IsAlive()
		chunk := s.channel.Q.DequeueAll()
		if total += len(chunk); total > platform.MaxInput {
			return fmt.Errorf("the reply is over the limit of %d MiB", platform.MaxInput>>20)
		}
		if len(chunk) > 0 {
			if done, err := s.feed(chunk, take); done || err != nil {
				return err
			}
			quiet.Reset(min(timeout, time.Until(deadline)))
		}
		if !alive {
			return cmp.Or(context.Cause(ctx), errConnectionLost)
		}
		select {
		case <-s.transport.wake:
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-quiet.C:
			return fmt.Errorf("the device did not finish its reply, with a timeout of %s: raise it if the device is slow", timeout)
		}
	}
}

func (s *shell) feed(chunk []byte, take func(line string, whole bool) (bool, error)) (done bool, err error) {
	s.pending = append(s.pending, chunk...)
	whole := bytes.LastIndexByte(s.pending, '\n') + 1
	for line := range strings.Lines(string(s.pending[:whole])) {
		if _, err := take(line[:len(line)-1], true); err != nil {
			return false, err
		}
	}
	s.pending = bytes.Clone(s.pending[whole:])
	if done, err = take(string(s.pending), false); done {
		s.pending = nil
	}
	return done, err
}
