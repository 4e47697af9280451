package netlab

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	_ "embed"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/ssh"
)

//go:embed sshd.sh
var sshdScript string

var sshdAddr = netip.AddrPortFrom(routerAddr, 22).String()

// The router's accounts. Those with sudo may run only what docs/linux.md lists.
const (
	Root         = "root"
	SudoUser     = "ops"    // sudo without a password
	PasswordUser = "typist" // sudo with its password
	ReadOnlyUser = "guest"  // sudo for pulls only
)

// SSH is OpenSSH running on the router.
type SSH struct {
	// Address is on the machine's loopback. Connections to it are relayed through
	// the client, so they cross the router's INPUT chain.
	Address string

	// Password is that of every account.
	Password string

	process *os.Process
	stop    context.CancelFunc
	running sync.WaitGroup
}

// StartSSH starts sshd with accounts, sudoers and keys of its own. It runs until
// the lab closes, and so does whatever its sessions leave running.
func (l *Lab) StartSSH() (*SSH, error) {
	ctx, stop := context.WithCancel(context.Background())
	s := &SSH{Password: rand.Text(), stop: stop}
	l.closers = append(l.closers, s)
	if err := s.startDaemon(ctx, l); err != nil {
		return nil, fmt.Errorf("starting sshd: %w", err)
	}
	return s, s.startRelay(ctx, l)
}

// Close stops the server. Closing the lab does so too.
func (s *SSH) Close() error {
	s.stop()
	s.running.Wait()
	return nil
}

// Path says where a file of the router can be reached. Only /etc, /run and
// /usr/local/sbin are the router's own.
func (s *SSH) Path(file string) string {
	return filepath.Join(fmt.Sprintf("/proc/%d/root", s.process.Pid), file)
}

// Uninstall makes one of the programs that sshd.sh copies look missing on the router.
func (s *SSH) Uninstall(ctx context.Context, program string) error {
	if err := os.Remove(s.Path("/usr/local/sbin/" + program)); err != nil {
		return err
	}
	// Debian's iptables is a link through /etc, and shares its file with other programs.
	if err := os.Remove(s.Path("/etc/alternatives/" + program)); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	// The mount is in the router's own namespace, and goes with it.
	return exec.CommandContext(ctx, "nsenter", "-m", "-t", strconv.Itoa(s.process.Pid), "mount", "--bind", "/dev/null", "/usr/sbin/"+program).Run()
}

func (s *SSH) command(ctx context.Context, backend Backend) (*exec.Cmd, error) {
	sshd, errPath := exec.LookPath("sshd")
	hash, errHash := bcrypt.GenerateFromPassword([]byte(s.Password), bcrypt.MinCost)
	seed := make([]byte, ed25519.SeedSize)
	rand.Read(seed)
	key, errKey := ssh.MarshalPrivateKey(ed25519.NewKeyFromSeed(seed), "")
	if err := errors.Join(errPath, errHash, errKey); err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, "sh", "-c", sshdScript)
	cmd.Env = []string{
		"PATH=/usr/sbin:/usr/bin:/sbin:/bin", "SSHD=" + sshd, "LISTEN=" + sshdAddr, "BACKEND=" + string(backend),
		"PASSWORD_HASH=" + string(hash), "HOST_KEY=" + string(pem.EncodeToMemory(key)),
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:   syscall.CLONE_NEWPID | syscall.CLONE_NEWUTS,
		Unshareflags: syscall.CLONE_NEWNS, // Go also makes every mount private
		Pdeathsig:    syscall.SIGKILL,
	}
	return cmd, nil
}

func (s *SSH) startDaemon(ctx context.Context, l *Lab) error {
	cmd, err := s.command(ctx, l.backend)
	if err != nil {
		return err
	}
	log, logWriter := io.Pipe()
	cmd.Stderr = logWriter
	started := make(chan *os.Process, 1)
	s.running.Go(func() {
		// The death signal follows the thread, so the thread waits for the process.
		logWriter.CloseWithError(l.Router.Do(func() error {
			if err := cmd.Start(); err != nil {
				return err
			}
			started <- cmd.Process
			return cmd.Wait()
		}))
	})

	var said []string
	lines := bufio.NewScanner(log)
	for lines.Scan() {
		if strings.HasPrefix(lines.Text(), "Server listening") {
			s.process = <-started
			s.running.Go(func() { _, _ = io.Copy(io.Discard, log) })
			return nil
		}
		said = append(said, lines.Text())
	}
	return errors.Join(lines.Err(), fmt.Errorf("it ended, saying %q", said))
}

func (s *SSH) startRelay(ctx context.Context, l *Lab) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	s.Address = listener.Addr().String()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	s.running.Go(func() {
		for {
			outer, err := listener.Accept()
			if err != nil {
				return
			}
			s.running.Go(func() { relay(ctx, l, outer) })
		}
	})
	return nil
}

func relay(ctx context.Context, l *Lab, outer net.Conn) {
	defer outer.Close()
	var inner net.Conn
	if l.Client.Do(func() (err error) {
		inner, err = new(net.Dialer).DialContext(ctx, "tcp", sshdAddr)
		return err
	}) != nil {
		return
	}
	defer inner.Close()
	ctx, ended := context.WithCancel(ctx)
	defer ended()
	go func() { _, _ = io.Copy(inner, outer); ended() }()
	go func() { _, _ = io.Copy(outer, inner); ended() }()
	<-ctx.Done()
}
