package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"mime"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/plan"
	"aclopt/internal/report"
	"aclopt/internal/service/offline"
	"aclopt/internal/service/usecase"
	"aclopt/solver"
)

const (
	jsonType = "application/json"
	textType = "text/plain"
	formType = "application/x-www-form-urlencoded"
)

// submission is a policy as text with options in the query, or optimizationInput as JSON.
type submission struct {
	Name             string           `query:"name" doc:"A name to find it by."`
	Platform         acl.Platform     `query:"platform" enum:"PLATFORMS" doc:"Detected if not given."`
	ACL              string           `query:"acl" doc:"Only the list with this name."`
	Family           string           `query:"family" enum:"ipv4,ipv6" doc:"Only the lists of this family."`
	Algorithm        solver.Algorithm `query:"algorithm"`
	TimeLimitSeconds float64          `query:"time_limit_seconds"`
	MaxSmall         int              `query:"max_small"`
	MaxMedium        int              `query:"max_medium"`
	Latency          string           `query:"latency" doc:"uniform or fields."`
	Cleanup          bool             `query:"cleanup"`
	DropShadowed     bool             `query:"drop_shadowed"`
	Compile          bool             `query:"compile" doc:"Compile a Linux firewall into a tree of guards."`

	ContentType string `header:"Content-Type" hidden:"true"`
	RawBody     []byte `contentType:"text/plain"`
}

type optimizationInput struct {
	Policy string `json:"policy" doc:"A configuration, or the output of show access-lists, iptables-save -c or nft -a list ruleset."`
	Name   string `json:"name,omitempty" doc:"A name to find it by."`
	offline.OptimizationOptions
}

type queuedOptimization struct {
	ID int64 `json:"id"`
}

type configRequest struct {
	ID     int64  `path:"id"`
	Family string `query:"family" enum:"ipv4,ipv6" doc:"Needed where config_by_family is true."`
}

type optimizedTraceRequest struct {
	ID     int64  `path:"id"`
	List   int    `path:"acl" doc:"The list's place in acls, from 1."`
	Packet string `query:"packet" required:"true" example:"tcp 192.0.2.1:1024 198.51.100.7:443 syn"`
}

type optimizedRuleRequest struct {
	ID       int64 `path:"id"`
	List     int   `path:"acl" doc:"The list's place in acls, from 1."`
	Position int   `path:"position"`
}

func (s *server) optimizationRoutes() {
	const t tag = "Optimizations"
	handle(s, t.route("POST optimizations", "create-optimization", usecase.Operator, "Optimise a policy", accepted, takesInput, s.takesPolicy,
		explained("Send the policy as text in any encoding, with options in the query, or send JSON. Then poll the Location.")),
		s.submit)
	handleJSON(s, t.route("GET optimizations", "list-optimizations", usecase.Viewer, "List optimisations, newest first"),
		byPage(s.svc.Offline.Optimizations))
	handleJSON(s, t.route("GET optimizations/{id}", "get-optimization", usecase.Viewer, "Read an optimisation's state, progress and result"),
		byID(s.svc.Offline.Optimization))
	handleEmpty(s, t.route("DELETE optimizations/{id}", "delete-optimization", usecase.Operator, "Delete an optimisation and its policy"),
		actOnID(s.svc.Offline.DeleteOptimization))
	handleJSON(s, t.route("POST optimizations/{id}/cancel", "cancel-optimization", usecase.Operator, "Stop an optimisation, keeping the optimised order that it has so far"),
		byID(s.svc.Offline.CancelOptimization))
	handle(s, t.route("POST optimizations/{id}/reruns", "rerun-optimization", usecase.Operator, "Optimise the same policy with other options", accepted),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[offline.OptimizationOptions]) (*located[queuedOptimization], error) {
			id, err := s.svc.Offline.ResubmitOptimization(ctx, by, in.ID, in.Body)
			return locate("optimizations", id, queuedOptimization{id}), err
		})
	handleText(s, t.route("GET optimizations/{id}/config", "get-optimization-config", usecase.Viewer, "Download the result as configuration"),
		textType, func(ctx context.Context, by usecase.Actor, in *configRequest) (string, error) {
			return s.svc.Offline.OptimizationConfig(ctx, by, in.ID, in.Family)
		})
	handleText(s, t.route("GET optimizations/{id}/csv", "get-optimization-csv", usecase.Viewer, "Download the result as CSV"),
		"text/csv", byID(s.svc.Offline.OptimizationCSV))
	handleJSON(s, t.route("GET optimizations/{id}/acls/{acl}/trace", "trace-optimization", usecase.Viewer, "Follow a packet through both orders"),
		func(ctx context.Context, by usecase.Actor, in *optimizedTraceRequest) (report.TraceReport, error) {
			return s.svc.Offline.TraceOptimization(ctx, by, in.ID, in.List, in.Packet)
		})
	handleJSON(s, t.route("GET optimizations/{id}/acls/{acl}/rules/{position}/hold", "explain-optimization", usecase.Viewer, "Say why a rule cannot move higher"),
		func(ctx context.Context, by usecase.Actor, in *optimizedRuleRequest) (plan.Hold, error) {
			return s.svc.Offline.ExplainOptimization(ctx, by, in.ID, in.List, in.Position)
		})
}

// takesPolicy documents the JSON form of a submission, which submit checks for itself.
func (s *server) takesPolicy(op *huma.Operation) {
	s.policySchema = s.huma.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[optimizationInput](), true, "")
	op.RequestBody = &huma.RequestBody{Content: map[string]*huma.MediaType{jsonType: {Schema: s.policySchema}}}
	op.SkipValidateBody = true
	op.RejectUnknownQueryParameters = true // a misspelt option must not pass for the default
}

func (s *server) submit(ctx context.Context, by usecase.Actor, in *submission) (*located[queuedOptimization], error) {
	input := optimizationInput{Name: in.Name, OptimizationOptions: offline.OptimizationOptions{
		Platform: in.Platform, ACL: in.ACL, Family: in.Family, Algorithm: in.Algorithm, TimeLimitSeconds: in.TimeLimitSeconds,
		MaxSmall: in.MaxSmall, MaxMedium: in.MaxMedium, Latency: in.Latency, Cleanup: in.Cleanup, DropShadowed: in.DropShadowed, Compile: in.Compile,
	}}
	mediaType, _, _ := mime.ParseMediaType(in.ContentType) // a type that cannot be read counts as none
	policy := in.RawBody
	switch {
	case strings.HasPrefix(mediaType, "multipart/"):
		return nil, newProblem(http.StatusUnsupportedMediaType, "send the policy as the body itself, as curl --data-binary @FILE does")
	case strings.HasSuffix(mediaType, "json"), bytes.HasPrefix(bytes.TrimSpace(policy), []byte("{")):
		if err := s.decodeOptimization(policy, &input); err != nil {
			return nil, err
		}
		policy = []byte(input.Policy)
	case mediaType == formType && len(policy) <= syntax.MaxInput && !bytes.ContainsAny(policy, "\r\n"):
		// Run together, the rules might even be read as one.
		return nil, newProblem(http.StatusUnprocessableEntity, "the policy has no line breaks; curl -d removes them, so use --data-binary @FILE")
	}
	id, err := s.svc.Offline.SubmitOptimization(ctx, by, input.Name, policy, input.OptimizationOptions)
	return locate("optimizations", id, queuedOptimization{id}), err
}

// decodeOptimization checks JSON against its schema, as huma does for other bodies.
func (s *server) decodeOptimization(body []byte, into *optimizationInput) error {
	if hasTooManyValues(body) {
		return tooManyValues()
	}
	var parsed any
	if err := json.Unmarshal(body, &parsed); err != nil {
		return newProblem(http.StatusBadRequest, "the body is not valid JSON ("+err.Error()+"); send a policy's own text as "+textType)
	}
	var result huma.ValidateResult
	huma.Validate(s.huma.OpenAPI().Components.Schemas, s.policySchema, huma.NewPathBuffer([]byte("body"), len("body")), huma.ModeWriteToServer, parsed, &result)
	if len(result.Errors) > 0 {
		return requestProblem(http.StatusUnprocessableEntity, "", result.Errors)
	}
	if err, ok := errors.AsType[*json.UnmarshalTypeError](json.Unmarshal(body, into)); ok {
		return newProblem(http.StatusUnprocessableEntity, err.Field+": is out of range")
	}
	return nil
}
