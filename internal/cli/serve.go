package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"time"
	_ "time/tzdata" // for schedules on a machine without time zone files

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"aclopt/internal/service"
	"aclopt/internal/service/follow"
)

func newServeCommand() *cobra.Command {
	var s server
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the service: web UI, API, scheduled pulls and pushes",
		Long: `Serve runs the web UI, the API and the jobs that pull, optimise and push. Without
--database-url it runs its own PostgreSQL in the data folder. Until an admin has a
password, each start prints a link that signs one in.

` + envHelp,
		Example: `  aclopt serve
  aclopt serve --listen :8443 --tls-cert cert.pem --tls-key key.pem --base-url https://aclopt.example.net:8443
  aclopt serve --backups /var/lib/oxidized/devices.git
  ACLOPT_DATABASE_URL=postgres://aclopt@db/aclopt aclopt serve --mode worker`,
		Args:    cobra.NoArgs,
		PreRunE: readEnv,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.run(cmd.Context(), cmd.ErrOrStderr(), func(ctx context.Context, svc *service.Service) error {
				return s.greet(ctx, cmd.OutOrStdout(), svc)
			})
		},
	}
	s.registerCommon(cmd.Flags(), "info")
	s.registerServe(cmd.Flags())
	return cmd
}

// The modes of a process.
const (
	modeAll    = "all"
	modeWeb    = "web"    // runs no jobs
	modeWorker = "worker" // serves only health checks and metrics
)

// registerCommon adds the flags that serve shares with demo.
func (s *server) registerCommon(flags *pflag.FlagSet, logLevel string) {
	s.mode, s.logFormat = modeAll, "text"
	flags.StringVar(&s.listen, "listen", "127.0.0.1:8080", "`address` to serve on")
	flags.StringVar(&s.config.BaseURL, "base-url", "", "`URL` at which people reach the UI (default: from --listen)")
	flags.StringVar(&s.config.AdminToken, "admin-token", "", "an API `token` with the admin role; set it in the environment")
	flags.StringVar(&s.config.Backups, "backups", "", "`folder` or git repository of Oxidized or RANCID backups to follow")
	flags.DurationVar(&s.config.BackupsEvery, "backups-every", follow.DefaultEvery, "`time` between two reads of the backups")
	flags.StringVar(&s.logLevel, "log-level", logLevel, "lowest `level` to log: debug, info, warn or error")
}

func (s *server) registerServe(flags *pflag.FlagSet) {
	s.storage.register(flags)
	flags.StringVar(&s.mode, "mode", modeAll, "what this process does: all, web or worker")
	flags.StringVar(&s.logFormat, "log-format", "text", "format of the log: text or json")
	flags.StringVar(&s.tlsCert, "tls-cert", "", "certificate `file`; with --tls-key, serve HTTPS")
	flags.StringVar(&s.tlsKey, "tls-key", "", "the certificate's private key `file`")
	flags.BoolVar(&s.trustProxy, "trust-proxy", false, "take the client's address from X-Forwarded-For; use only behind a proxy")

	c := &s.config
	c.Retention, c.UnusedAfter = service.DefaultRetention, service.DefaultUnusedAfter
	flags.Var(days{&c.Retention}, "retention", "how long hit counts and the analyses of files are kept")
	flags.Var(days{&c.UnusedAfter}, "unused-after", "how long a rule must go without a hit to be called unused")
	flags.IntVar(&c.PullWorkers, "pull-workers", service.DefaultPullWorkers, "how many devices this process pulls at once")
	flags.Var(memorySize{&c.Memory}, "memory-limit", "memory to stay within, such as 2GiB (default: the machine's or the control group's)")
	flags.BoolVar(&c.SeparateApprover, "separate-approver", false, "forbid approving one's own proposal")

	flags.StringVar(&c.OIDC.Issuer, "oidc-issuer", "", "`URL` of an OpenID Connect provider to sign in through")
	flags.StringVar(&c.OIDC.ClientID, "oidc-client-id", "", "aclopt's client `id` at the provider")
	flags.StringVar(&c.OIDC.ClientSecret, "oidc-client-secret", "", "aclopt's client `secret` at the provider; set it in the environment")
	flags.StringSliceVar(&c.OIDC.Scopes, "oidc-scopes", nil, "`scopes` to ask for besides openid, profile and email")
	flags.StringVar(&c.OIDC.RolesClaim, "oidc-roles-claim", "groups", "the `claim` that holds a person's groups")
	flags.StringSliceVar(&c.OIDC.Roles, "oidc-roles", nil, "the role of each of the provider's groups, as `group=role`; the group * is everyone")
	flags.StringSliceVar(&c.OIDC.Domains, "oidc-domains", nil, "admit only accounts of these `domains`")
}

// checkFlags refuses settings that cannot work, before anything is started.
func (s *server) checkFlags() error {
	switch {
	case s.mode != modeAll && s.mode != modeWeb && s.mode != modeWorker:
		return fmt.Errorf("--mode must be all, web or worker, not %q", s.mode)
	case s.mode != modeAll && s.storage.databaseURL == "":
		return fmt.Errorf("--mode %s shares a database with other processes, so it needs --database-url", s.mode)
	case (s.tlsCert == "") != (s.tlsKey == ""):
		return errors.New("give both --tls-cert and --tls-key, or neither")
	case s.config.PullWorkers < 0 || s.config.PullWorkers > 10_000:
		return errors.New("--pull-workers must be between 1 and 10000")
	case s.config.BaseURL != "" && !strings.HasPrefix(s.config.BaseURL, "http://") && !strings.HasPrefix(s.config.BaseURL, "https://"):
		return fmt.Errorf("--base-url must begin with http:// or https://, unlike %q", s.config.BaseURL)
	}
	return s.checkBackups()
}

// checkBackups catches a mistyped path. Later faults are shown on the Backups page, and stop nothing.
func (s *server) checkBackups() error {
	path := s.config.Backups
	if path == "" || s.mode == modeWeb { // which may share its settings with the workers, and not their disks
		return nil
	}
	switch info, err := os.Stat(path); {
	case s.config.BackupsEvery < time.Second:
		return errors.New("--backups-every must be at least 1s")
	case err != nil && (strings.Contains(path, "://") || strings.Contains(path, "@")): // unquoted, since a URL may hold a password
		return errors.New("--backups takes a path on this machine; clone the repository, and keep the clone up to date")
	case err != nil:
		return fmt.Errorf("--backups %w", fileError(path, err))
	case !info.IsDir():
		return fmt.Errorf("--backups %s: give the folder or the git repository that holds this file", path)
	}
	return nil
}

func (s *server) newLogger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(s.logLevel)) != nil {
		return nil, fmt.Errorf("--log-level must be debug, info, warn or error, not %q", s.logLevel)
	}
	switch opts := (&slog.HandlerOptions{Level: level}); s.logFormat {
	case "text":
		return slog.New(slog.NewTextHandler(w, opts)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, opts)), nil
	}
	return nil, fmt.Errorf("--log-format must be text or json, not %q", s.logFormat)
}

// greet says where the service is, and how its first admin gets in.
func (s *server) greet(ctx context.Context, w io.Writer, svc *service.Service) error {
	s.config.Log.InfoContext(ctx, "aclopt is running", "version", version(), "url", s.config.BaseURL, "mode", s.mode, "memory_mib", svc.Memory.Limit()>>20)
	if s.mode == modeWorker {
		return nil
	}
	link, err := svc.Accounts.FirstSignInLink(ctx)
	if link != nil {
		fmt.Fprintf(w, "No admin has a password yet. This link signs %s in once, to set one:\n\n  %s&next=/account\n\n", link.User, link.URL)
	}
	return err
}
