package netlab

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// The UDP ports on the server that probes go to.
const (
	PermittedPort = 53
	ForbiddenPort = 69
)

const (
	probePause = 200 * time.Microsecond
	probeLimit = 5 * time.Minute

	// A socket has room for many times the probes that arrive between two counts.
	probesPerCount = 500
	probeBuffer    = 16 << 20
)

// Probes is a steady stream of datagrams from the client to both ports.
//
// Its sockets are the kernel's own. Go's would wake a thread for every datagram, which
// costs more than sending it. The datagrams wait in the sockets until Count takes them.
type Probes struct {
	client, permitted, forbidden int
	sockets                      []int

	mu    sync.Mutex
	count ProbeCount

	stop chan struct{}
	done chan error
}

// ProbeCount says how a stream of probes fared.
type ProbeCount struct {
	Sent   int64 // to each port
	Lost   int64 // permitted, but did not arrive
	Leaked int64 // forbidden, but arrived
}

// StartProbes sends probes until Stop, for five minutes at most.
func (l *Lab) StartProbes() (*Probes, error) {
	p := &Probes{stop: make(chan struct{}), done: make(chan error, 1)}
	l.closers = append(l.closers, p)
	if err := errors.Join(
		l.Client.Do(func() error { return p.open(&p.client, ClientAddr, 0) }),
		l.Server.Do(func() error { return p.open(&p.permitted, ServerAddr, PermittedPort) }),
		l.Server.Do(func() error { return p.open(&p.forbidden, ServerAddr, ForbiddenPort) }),
	); err != nil {
		return nil, err
	}
	go func() { p.done <- p.run() }()
	return p, nil
}

func (p *Probes) open(socket *int, addr netip.Addr, port int) (err error) {
	if *socket, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
		return err
	}
	p.sockets = append(p.sockets, *socket)
	return errors.Join(
		unix.SetsockoptInt(*socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, probeBuffer),
		unix.Bind(*socket, &unix.SockaddrInet4{Addr: addr.As4(), Port: port}),
	)
}

// Count returns the figures so far, in which a probe on its way counts as lost.
func (p *Probes) Count() ProbeCount {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sockets != nil {
		p.count.Lost -= drain(p.permitted)
		p.count.Leaked += drain(p.forbidden)
	}
	return p.count
}

// Stop ends the stream, and gives the last probes some time to arrive.
func (p *Probes) Stop(grace time.Duration) (ProbeCount, error) {
	close(p.stop)
	err := <-p.done
	for end := time.Now().Add(grace); p.Count().Lost > 0 && time.Now().Before(end); {
		time.Sleep(time.Millisecond)
	}
	return p.Count(), errors.Join(err, p.Close())
}

// Close frees the ports for another stream.
func (p *Probes) Close() (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, socket := range p.sockets {
		err = errors.Join(err, unix.Close(socket))
	}
	p.sockets = nil
	return err
}

func (p *Probes) run() error {
	pace := time.NewTicker(probePause)
	defer pace.Stop()
	for n, end := 1, time.Now().Add(probeLimit); time.Now().Before(end); n++ {
		if err := p.send(); err != nil {
			return err
		}
		if n%probesPerCount == 0 {
			p.Count()
		}
		select {
		case <-p.stop:
			return nil
		case <-pace.C:
		}
	}
	return errors.New("the probes ran out of time")
}

// send sends one probe to each port.
func (p *Probes) send() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sockets == nil {
		return net.ErrClosed
	}
	for _, port := range []int{ForbiddenPort, PermittedPort} {
		if err := unix.Sendto(p.client, []byte{0}, 0, &unix.SockaddrInet4{Addr: ServerAddr.As4(), Port: port}); err != nil {
			return err
		}
	}
	p.count.Sent++
	p.count.Lost++
	return nil
}

// drain takes the datagrams that wait in a socket, and counts them.
func drain(socket int) (n int64) {
	for payload := []byte{0}; ; n++ {
		if _, _, err := unix.Recvfrom(socket, payload, unix.MSG_DONTWAIT); err != nil {
			return n
		}
	}
}
