package web

import (
	"aclopt/internal/report"
	"aclopt/internal/service/findings"
	"aclopt/internal/service/usecase"
	"aclopt/web/internal/view"
)

const fleetFindingsPath = "/findings"

func (r *request) fleetFilter() (findings.Filter, error) {
	f, age := r.form.ChosenFindings(), r.form.Integer("age")
	f.Device, f.DeviceID = r.form.Trimmed("device"), r.form.Integer("device_id")
	f.OlderThanDays, f.NewerThanDays = max(age, 0), max(-age, 0)
	return f, r.form.Err()
}

func (u *ui) findingList(r *request) error {
	filter, err := r.fleetFilter()
	if err != nil {
		return err
	}
	found, err := u.svc.Findings.Findings(r.ctx, r.by, filter, r.paging())
	if err != nil {
		return err
	}
	around := filter // so that each choice can show what it leads to
	around.State, around.Severity, around.Kind = "", "", ""
	counts, err := u.svc.Findings.Counts(r.ctx, r.by, around)
	if err != nil {
		return err
	}
	page := view.FleetFindingsPage{Frame: r.frame(fleetFindingsPath, "Findings"), Filtered: around != findings.Filter{}}
	if page.Gaps, err = u.svc.Findings.Gaps(r.ctx, r.by, around); err != nil {
		return err
	}
	if filter.DeviceID != 0 {
		d, err := u.svc.Inventory.Device(r.ctx, r.by, filter.DeviceID)
		if err != nil {
			return err
		}
		page.Device = d.Name
	}
	t := view.NewFindingTable(fleetFindingsPath, r.URL.Query(), filter, counts)
	t.Rows, t.Pager, t.OfFleet, t.CanAccept, t.CSRF = view.FleetEntries(found.Items), r.pager(found.Next), true, r.by.Can(operator), page.CSRF

	export := r.URL.Query()
	export.Del("cursor")
	export.Del("format")
	page.Table, page.Export = t, fleetFindingsPath+"/export?"+export.Encode()+"&format="
	return r.render("finding_list", page)
}

func (u *ui) findingExport(r *request) error {
	filter, err := r.fleetFilter()
	if err != nil {
		return err
	}
	// An auditor wants the accepted findings beside the open ones.
	filter.State = findings.State(r.form.Trimmed("state"))
	format, err := r.sheetFormat()
	if err != nil {
		return err
	}
	text, err := u.svc.Findings.Report(r.ctx, r.by, filter, format)
	if err != nil {
		return err
	}
	return r.download("findings."+format.Name, format.MediaType, text)
}

func (r *request) sheetFormat() (report.SheetFormat, error) {
	switch name := r.form.Trimmed("format"); name {
	case report.SheetHTML.Name, "":
		return report.SheetHTML, nil
	case report.SheetCSV.Name:
		return report.SheetCSV, nil
	default:
		return report.SheetFormat{}, usecase.Errorf(usecase.Invalid, "the format %q is not html or csv", name)
	}
}
