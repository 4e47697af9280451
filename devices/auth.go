package devices

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/ssh"
)

var (
	errPasswordSpent = errors.New("the password was already tried")
	errSecondFactor  = errors.New("asks for more than a password")
)

// authenticator offers a login's key and then its password. Servers take a
// password in two ways, and each refusal counts towards a lock-out, so it is
// sent once whichever way is used.
type authenticator struct {
	login        Login
	keyOffered   bool
	passwordSent bool
	rejected     bool // the password, whatever becomes of the connection afterwards
}

func (a *authenticator) methods() ([]ssh.AuthMethod, error) {
	if a.login.Username == "" {
		return nil, errors.New("give a user name")
	}
	var methods []ssh.AuthMethod
	if a.login.PrivateKey != "" {
		signer, err := parsePrivateKey(a.login)
		if err != nil {
			return nil, err
		}
		methods = append(methods, ssh.PublicKeysCallback(func() ([]ssh.Signer, error) {
			a.keyOffered = true
			return []ssh.Signer{signer}, nil
		}))
	}
	if a.login.Password != "" {
		// The second try sends nothing. It is how a rejection is noticed.
		methods = append(methods, ssh.RetryableAuthMethod(ssh.PasswordCallback(a.password), 2), ssh.KeyboardInteractive(a.answer))
	}
	if len(methods) == 0 {
		return nil, errors.New("give a password or a private key")
	}
	return methods, nil
}

func parsePrivateKey(l Login) (ssh.Signer, error) {
	pem := []byte(strings.TrimSpace(l.PrivateKey) + "\n")
	signer, err := ssh.ParsePrivateKey(pem)
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		if signer, err = ssh.ParsePrivateKeyWithPassphrase(pem, []byte(l.Passphrase)); err != nil {
			return nil, errors.New("the private key is encrypted: give its correct passphrase")
		}
	}
	if err != nil {
		return nil, errors.New("the private key cannot be read: give the whole file, from its BEGIN line to its END line")
	}
	return signer, nil
}

func (a *authenticator) password() (string, error) {
	if a.passwordSent {
		a.rejected = true
		return "", errPasswordSpent
	}
	a.passwordSent = true
	return a.login.Password, nil
}

func (a *authenticator) answer(_, _ string, questions []string, echoed []bool) ([]string, error) {
	answers := make([]string, len(questions))
	for i, question := range questions {
		lower := strings.ToLower(question)
		firstSecret := !echoed[i] && !a.passwordSent
		var err error
		switch {
		case echoed[i] && (strings.Contains(lower, "user") || strings.Contains(lower, "login")):
			answers[i] = a.login.Username
		case strings.Contains(lower, "password") || firstSecret:
			answers[i], err = a.password()
		default:
			err = errSecondFactor
		}
		if err != nil {
			return nil, err
		}
	}
	return answers, nil
}

// refusal says why the server turned the login down, or "" if err is another
// kind of failure. The ssh package has no error types for these.
func (a *authenticator) refusal(err error) string {
	text := err.Error()
	hungUp := strings.Contains(text, "ssh: disconnect") || strings.Contains(text, "unexpected message type 51")
	hungUpOnOffer := hungUp && (a.keyOffered || a.passwordSent)
	switch {
	case errors.Is(err, errSecondFactor):
		return errSecondFactor.Error() + ": use an account without a second factor"
	case !a.rejected && !strings.Contains(text, "unable to authenticate") && !hungUpOnOffer:
		return ""
	case a.passwordSent:
		return fmt.Sprintf("rejected the password of %q: correct the credentials", a.login.Username)
	case a.keyOffered:
		return fmt.Sprintf("rejected the key of %q: install the public key there, or give a password", a.login.Username)
	}
	return "does not accept this kind of credential: give a key instead of a password, or the reverse"
}
