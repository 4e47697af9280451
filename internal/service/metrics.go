package service

import (
	"context"
	"errors"
	"math"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"aclopt/internal/service/lists"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

const metricsNamespace = "aclopt"

// metrics counts what this process does. The state of the fleet is read from the
// database at each scrape instead, so every replica reports the same.
type metrics struct {
	registry   *prometheus.Registry
	pulls      *prometheus.CounterVec
	pushes     *prometheus.CounterVec
	deliveries *prometheus.CounterVec
	signIns    *prometheus.CounterVec
	jobSeconds *prometheus.HistogramVec
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	counter := func(name, help string, results ...string) *prometheus.CounterVec {
		vec := factory.NewCounterVec(prometheus.CounterOpts{Namespace: metricsNamespace, Name: name, Help: help}, []string{"result"})
		for _, result := range results {
			vec.WithLabelValues(result) // from zero, so that an alert sees the first rise
		}
		return vec
	}
	return &metrics{
		registry:   registry,
		pulls:      counter("pulls_total", "Pulls that this process has ended.", string(store.Done), string(store.Failed)),
		pushes:     counter("pushes_total", "Pushes that this process has ended.", string(store.Applied), string(store.RolledBack), string(store.PushFailed), string(store.Stale)),
		deliveries: counter("hook_deliveries_total", "Attempts to deliver to a hook.", "delivered", "failed"),
		signIns:    counter("sign_ins_total", "Attempts to sign in.", "accepted", "refused", "limited"),
		jobSeconds: factory.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: metricsNamespace, Name: "job_duration_seconds", Help: "How long each run of a job took.",
			Buckets: prometheus.ExponentialBuckets(0.01, 4, 9),
		}, []string{"kind"}),
	}
}

// Metrics returns this process's counters, and the state of the fleet as it is now.
func (s *Service) Metrics(ctx context.Context, by usecase.Actor) (prometheus.Gatherer, error) {
	if err := by.Need(usecase.Viewer); err != nil {
		return nil, err
	}
	c := census{prometheus.NewRegistry(), s.db.Queries}
	return prometheus.Gatherers{s.metrics.registry, c.registry}, errors.Join(c.fleet(ctx), c.devices(ctx), c.lists(ctx), c.work(ctx))
}

// census holds one scrape's gauges.
type census struct {
	registry *prometheus.Registry
	db       store.Queries
}

func (c census) gauge(name, help string, labels ...string) *prometheus.GaugeVec {
	return promauto.With(c.registry).NewGaugeVec(prometheus.GaugeOpts{Namespace: metricsNamespace, Name: name, Help: help}, labels)
}

func (c census) fleet(ctx context.Context) error {
	f, err := c.db.Fleet(ctx)
	total := func(name, help string, value float64) { c.gauge(name, help).WithLabelValues().Set(value) }
	total("devices", "Devices in the inventory.", float64(f.Devices))
	total("devices_failing", "Devices whose last attempt failed.", float64(f.FailingDevices))
	total("acls", "Lists on devices.", float64(f.Lists))
	total("rules", "Rules in those lists.", float64(f.Rules))
	total("findings", "Findings in those lists.", float64(f.Findings))
	total("proposals_pending", "Proposals that await approval.", float64(f.PendingProposals))
	total("rule_tests_per_second", "Rule checks that the running orders make each second.", f.TestsPerSecond)
	total("rule_tests_saveable_per_second", "How many of them the optimised orders would save.", f.SavedPerSecond)
	return err
}

func (c census) devices(ctx context.Context) error {
	failures := c.gauge("device_failures", "A device's failed attempts in a row.", "device")
	pulled := c.gauge("device_pulled_timestamp_seconds", "When a device was last pulled with success.", "device")
	all, err := c.db.Devices(ctx, store.DeviceFilter{}, 0, math.MaxInt32)
	for i := range all {
		d := &all[i]
		failures.WithLabelValues(d.Name).Set(float64(d.Failures))
		if d.PulledAt != nil {
			pulled.WithLabelValues(d.Name).Set(float64(d.PulledAt.Unix()))
		}
	}
	return err
}

func (c census) lists(ctx context.Context) error {
	labels := []string{"device", "acl", "family"}
	cost := c.gauge("acl_cost", "Rules checked per packet in the order that the device runs.", labels...)
	best := c.gauge("acl_best_cost", "An upper limit on the same figure for the optimised order.", labels...)
	rate := c.gauge("acl_packets_per_second", "Packets that a list's rules count each second.", labels...)
	all, err := c.db.Lists(ctx, lists.ListFilter{}, 0, math.MaxInt32)
	for i := range all {
		l := &all[i]
		if l.Cost != nil && l.BestCost != nil {
			cost.WithLabelValues(l.Device, l.Name, l.Family).Set(*l.Cost)
			best.WithLabelValues(l.Device, l.Name, l.Family).Set(*l.BestCost)
			rate.WithLabelValues(l.Device, l.Name, l.Family).Set(l.PacketsPerSecond)
		}
	}
	return err
}

func (c census) work(ctx context.Context) error {
	proposals, proposalErr := c.db.ProposalCounts(ctx)
	jobs, jobErr := c.db.JobCounts(ctx)
	for gauge, counts := range map[*prometheus.GaugeVec][]store.Count{
		c.gauge("proposals", "Proposals on record.", "kind", "state"): proposals,
		c.gauge("jobs", "Jobs that have not ended.", "kind", "state"): jobs,
	} {
		for _, count := range counts {
			gauge.WithLabelValues(count.Kind, count.State).Set(float64(count.Count))
		}
	}
	return errors.Join(proposalErr, jobErr)
}
