package web

import (
	"encoding/json"

	"aclopt/internal/service/usecase"
)

func (u *ui) optimizationExport(r *request) error {
	o, err := u.svc.Offline.Optimization(r.ctx, r.by, r.id)
	if err != nil {
		return err
	}
	var text, extension, mediaType string
	switch format := r.form.Trimmed("format"); format {
	case "config", "":
		extension, mediaType = ".txt", "text/plain"
		if o.ConfigByFamily {
			extension = "." + r.form.Trimmed("family") + extension
		}
		text, err = u.svc.Offline.OptimizationConfig(r.ctx, r.by, r.id, r.form.Trimmed("family"))
	case "csv":
		extension, mediaType = ".csv", "text/csv"
		text, err = u.svc.Offline.OptimizationCSV(r.ctx, r.by, r.id)
	case "json":
		var data []byte
		data, err = json.MarshalIndent(o, "", "  ")
		text, extension, mediaType = string(data)+"\n", ".json", "application/json"
	default:
		err = usecase.Errorf(usecase.Invalid, "the format %q is not config, json or csv", format)
	}
	if err != nil {
		return err
	}
	return r.download(o.Name+extension, mediaType, text)
}
