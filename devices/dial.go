package devices

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/crypto/ssh"
)

// conn is a logged-in SSH connection. It closes when the context that it was
// dialled with ends, which aborts whatever is waiting on it.
type conn struct {
	client  *ssh.Client
	socket  net.Conn
	target  Target
	hostKey string
	jump    *conn
	unwatch func() bool
}

func (c *conn) Close() {
	c.unwatch()
	c.abort()
}

// abort may be called from any goroutine. The jump host goes first, because
// closing a tunnel through a dead one would wait for it.
func (c *conn) abort() {
	if c.jump != nil {
		c.jump.Close()
	}
	_ = c.client.Close()
}

func (c *conn) DropUnsentOnClose() {
	if c.jump != nil {
		c.jump.DropUnsentOnClose()
	} else if tcp, ok := c.socket.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
}

// pinned returns the target with the keys of this connection pinned.
func (c *conn) pinned() Target {
	t := c.target
	t.HostKey = c.hostKey
	if c.jump != nil {
		jump := *t.Jump
		jump.HostKey = c.jump.hostKey
		t.Jump = &jump
	}
	return t
}

// dial logs in to t, through its jump host if it has one.
func dial(ctx context.Context, t Target) (*conn, error) {
	if t.Jump == nil {
		return hop{Endpoint: t.Endpoint, target: t}.dial(ctx)
	}
	jump, err := hop{Endpoint: *t.Jump, target: t, isJump: true}.dial(ctx)
	if err != nil {
		return nil, err
	}
	c, err := hop{Endpoint: t.Endpoint, target: t, via: jump}.dial(ctx)
	if err != nil {
		jump.Close()
	}
	return c, err
}

// hop is one SSH login on the way to a target.
type hop struct {
	Endpoint
	target Target
	isJump bool
	via    *conn
}

func (h hop) String() string { return fmt.Sprintf("the %s at %s", hostRole(h.isJump), h.address()) }

func (h hop) address() string {
	if _, _, err := net.SplitHostPort(h.Address); err == nil {
		return h.Address
	}
	return net.JoinHostPort(strings.Trim(h.Address, "[]"), "22")
}

func (h hop) dial(ctx context.Context) (*conn, error) {
	if host, _, _ := net.SplitHostPort(h.address()); host == "" {
		return nil, fmt.Errorf("the %s has no address: give it as host or host:port", hostRole(h.isJump))
	}
	c := &conn{target: h.target, jump: h.via}
	auth := &authenticator{login: h.Login}
	config, err := h.config(auth, &c.hostKey)
	if err != nil {
		return nil, err
	}
	limited, cancel := context.WithTimeout(ctx, h.target.timeout())
	defer cancel()
	if err := h.handshake(limited, c, config); err != nil {
		switch {
		case ctx.Err() != nil:
			return nil, fmt.Errorf("connecting to %s: %w", h, context.Cause(ctx))
		case limited.Err() != nil && auth.rejected:
		case limited.Err() != nil && c.socket != nil:
			return nil, fmt.Errorf("%s accepted the connection but did not answer the login within %s: "+
				"check that this is its SSH port and that its authentication server is up, or raise the timeout", h, h.target.timeout())
		case limited.Err() != nil:
			return nil, fmt.Errorf("%s did not answer within %s: check the address and any filter on the way, or raise the timeout",
				h, h.target.timeout())
		}
		return nil, h.explain(err, auth)
	}
	c.unwatch = context.AfterFunc(ctx, c.abort)
	return c, nil
}

// handshake fills in c's socket and client.
func (h hop) handshake(ctx context.Context, c *conn, config *ssh.ClientConfig) error {
	open := new(net.Dialer).DialContext
	if h.via != nil {
		open = h.via.client.DialContext
	}
	raw, err := open(ctx, "tcp", h.address())
	if err != nil {
		return err
	}
	c.socket = raw
	// A tunnel has no deadlines, so the time limit works by closing.
	stop := context.AfterFunc(ctx, func() {
		if h.via != nil {
			h.via.abort()
		}
		_ = raw.Close()
	})
	defer stop()
	secured, channels, requests, err := ssh.NewClientConn(raw, h.address(), config)
	if err != nil {
		_ = raw.Close()
		return err
	}
	c.client = ssh.NewClient(secured, channels, requests)
	return nil
}

func (h hop) explain(err error, auth *authenticator) error {
	if changed, ok := errors.AsType[*HostKeyError](err); ok {
		return changed
	}
	if mismatch, ok := errors.AsType[*ssh.AlgorithmNegotiationError](err); ok {
		advice := "turn on legacy algorithms for this device"
		if h.target.Legacy {
			advice = "enable a more common one on it"
		}
		return fmt.Errorf("%s shares no %s algorithm with aclopt (it offers %q): %s", h, mismatch.What, mismatch.RequestedAlgorithms, advice)
	}
	if reason := auth.refusal(err); reason != "" {
		return fmt.Errorf("%w: %s %s", h.errLogin(), h, reason)
	}
	return fmt.Errorf("cannot reach %s: %w; %s", h, err, h.advice(err))
}

// advice says what to do about a failure to connect.
func (h hop) advice(err error) string {
	_, unknownName := errors.AsType[*net.DNSError](err)
	tunnel, noTunnel := errors.AsType[*ssh.OpenChannelError](err)
	switch text := err.Error(); {
	case unknownName:
		return "check the name's spelling and this host's DNS, or give an IP address"
	case noTunnel && tunnel.Reason == ssh.Prohibited:
		return "allow TCP forwarding to it on the jump host"
	case noTunnel:
		return "check that the jump host can reach that address"
	case strings.Contains(text, "refused"):
		return "check the port, that SSH is turned on, and that any access-class admits this host"
	case strings.Contains(text, "keys are insecure"):
		return "generate a longer host key on it, of 2048 bits or more"
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return "it hung up: check that a line is free and that it admits this host; an old router may need legacy algorithms"
	}
	return "check the address, and that it accepts SSH from this host"
}

func (h hop) errLogin() error {
	if h.isJump {
		return ErrJumpLogin
	}
	return ErrLogin
}

// config returns the client's settings. The host's key is stored in seen.
func (h hop) config(auth *authenticator, seen *string) (*ssh.ClientConfig, error) {
	methods, err := auth.methods()
	if err != nil {
		return nil, fmt.Errorf("%w for %s: %w", h.errLogin(), h, err)
	}
	var pinned ssh.PublicKey
	if h.HostKey != "" {
		if pinned, err = parseHostKey(h.HostKey); err != nil {
			return nil, fmt.Errorf("the pinned host key of %s is not in authorized_keys form: %w", h, err)
		}
	}
	config := &ssh.ClientConfig{
		User:              h.Login.Username,
		Auth:              methods,
		HostKeyAlgorithms: hostKeyAlgorithms(pinned, h.target.Legacy),
		HostKeyCallback: func(_ string, _ net.Addr, key ssh.PublicKey) error {
			got := strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key)))
			if pinned != nil && !bytes.Equal(key.Marshal(), pinned.Marshal()) {
				return &HostKeyError{Jump: h.isJump, Got: got}
			}
			if *seen == "" { // later calls come from re-keying, on another goroutine
				pinned, *seen = key, got
			}
			return nil
		},
	}
	// The ssh package's defaults lack the larger groups, which hardened devices insist on.
	config.SetDefaults()
	config.KeyExchanges = append(config.KeyExchanges, ssh.KeyExchangeDH16SHA512, ssh.KeyExchangeDHGEXSHA256)
	if h.target.Legacy {
		good, old := ssh.SupportedAlgorithms(), ssh.InsecureAlgorithms()
		config.KeyExchanges = slices.Concat(good.KeyExchanges, old.KeyExchanges)
		config.Ciphers = slices.Concat(good.Ciphers, []string{ssh.InsecureCipherAES128CBC, ssh.InsecureCipherTripleDESCBC})
		config.MACs = slices.Concat(good.MACs, old.MACs)
	}
	return config, nil
}

func parseHostKey(text string) (ssh.PublicKey, error) {
	key, _, _, _, err := ssh.ParseAuthorizedKey([]byte(text))
	return key, err
}

// hostKeyAlgorithms asks for the pinned key's type first, so that a host which
// gains a second key is not taken for another host. Certificates are left out
// because they change at each renewal.
func hostKeyAlgorithms(pinned ssh.PublicKey, legacy bool) []string {
	rsa := []string{ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256, ssh.KeyAlgoRSA}
	all := slices.Concat([]string{ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521}, rsa)
	if legacy {
		all = append(all, ssh.InsecureKeyAlgoDSA) //nolint:staticcheck // old routers have nothing else
	}
	var first, rest []string
	pinnedRSA := pinned != nil && pinned.Type() == ssh.KeyAlgoRSA
	for _, name := range all {
		if (pinned != nil && name == pinned.Type()) || (pinnedRSA && slices.Contains(rsa, name)) {
			first = append(first, name)
		} else {
			rest = append(rest, name)
		}
	}
	return append(first, rest...)
}
