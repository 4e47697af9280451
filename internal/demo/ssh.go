package demo

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"net"
	"strings"
	"syscall"

	glider "github.com/gliderlabs/ssh"
	"golang.org/x/crypto/ssh"

	"aclopt/devices"
)

// sshServer is the SSH side of a simulated device that is not an IOS router.
type sshServer struct {
	endpoint devices.Endpoint
	server   *glider.Server
	listener net.Listener
}

// listen takes a device's saved port, or any other if another program has that.
func listen(saved *state, handler glider.Handler) (*sshServer, error) {
	const anyPort = "127.0.0.1:0"
	signer, err := saved.signer()
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", cmp.Or(saved.Address, anyPort))
	if errors.Is(err, syscall.EADDRINUSE) {
		listener, err = net.Listen("tcp", anyPort)
	}
	if err != nil {
		return nil, err
	}
	login := devices.Login{Username: username, Password: saved.Password}
	hostKey := strings.TrimSpace(string(ssh.MarshalAuthorizedKey(signer.PublicKey())))
	server := &glider.Server{
		HostSigners: []glider.Signer{signer},
		Handler:     handler,
		PasswordHandler: func(ctx glider.Context, password string) bool {
			return ctx.User() == username && subtle.ConstantTimeCompare([]byte(password), []byte(login.Password)) == 1
		},
	}
	return &sshServer{devices.Endpoint{Address: listener.Addr().String(), Login: login, HostKey: hostKey}, server, listener}, nil
}

// start takes connections until stop is called.
func (s *sshServer) start() {
	go func() { _ = s.server.Serve(s.listener) }() // it ends only when the listener closes
}

func (s *sshServer) stop() error {
	err := s.listener.Close()
	_ = s.server.Close() // it would only say that the listener is closed
	return err
}
