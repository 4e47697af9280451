package fleet

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"aclopt/acl"
	"aclopt/acl/syntax"
	"aclopt/internal/inventory"
	"aclopt/internal/platform/all"
	"aclopt/internal/service/usecase"
	"aclopt/store"
)

const importLifetime = time.Hour

// ImportInput names an inventory: a file, or a NetBox.
type ImportInput struct {
	Data    []byte           `json:"data,omitempty" doc:"A file in any encoding, as base64."`
	Text    string           `json:"text,omitempty" doc:"A file's text, in place of data."`
	Format  inventory.Format `json:"format,omitempty" enum:"csv,oxidized,ansible" doc:"Detected if not given."`
	Columns string           `json:"columns,omitempty" doc:"The layout of a router.db, such as name:ip:model:username:password:enable."`

	NetBoxURL   string `json:"netbox_url,omitempty" doc:"In place of a file: NetBox's address, or that of a filtered list of its devices."`
	NetBoxToken string `json:"netbox_token,omitempty" doc:"Used once, and not stored."`

	Platform     acl.Platform `json:"platform,omitempty" enum:"PLATFORMS" doc:"For devices that name none."`
	Schedule     string       `json:"schedule,omitempty" doc:"For devices that name none."`
	Login        *Login       `json:"login,omitempty" doc:"For devices that bring none."`
	CredentialID *int64       `json:"credential_id,omitempty" doc:"A shared credential in place of login. Admins only."`
}

// ImportPreview is what an import would do. Nothing has been stored.
type ImportPreview struct {
	Format inventory.Format `json:"format"`
	Rows   []ImportRow      `json:"rows"`
	Ready  int              `json:"ready" doc:"How many rows would be imported."`
	Notes  []string         `json:"notes" doc:"Assumptions to check."`
	Ticket string           `json:"ticket" doc:"Exactly the ready rows, encrypted. The same person can import it within an hour."`
}

// ImportRow is one device of an inventory.
type ImportRow struct {
	Line     int          `json:"line" doc:"0 where the source has no lines."`
	Name     string       `json:"name"`
	Address  string       `json:"address"`
	Platform acl.Platform `json:"platform"`
	Login    string       `json:"login" doc:"The user name, or the shared credential, that it would get."`
	Exists   bool         `json:"exists" doc:"A device has this name already, and is left as it is."`
	Problems []string     `json:"problems" doc:"A row with any is left out."`
}

// ImportChoice carries out a preview.
type ImportChoice struct {
	Ticket string   `json:"ticket"`
	Skip   []string `json:"skip,omitempty" doc:"The names of ready rows to leave out."`
}

// ImportResult counts what an import did.
type ImportResult struct {
	Created int `json:"created"`
	Skipped int `json:"skipped" doc:"Left out on request, or added by someone since the preview."`
}

// PreviewImport reads an inventory and checks each device as CreateDevice would.
func (s *Inventory) PreviewImport(ctx context.Context, by usecase.Actor, in ImportInput) (*ImportPreview, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return nil, err
	}
	shared, err := s.db.SharedCredentials(ctx)
	if err != nil {
		return nil, err
	}
	im := importer{by: by, in: &in, shared: shared}
	if err := im.checkDefaults(); err != nil {
		return nil, err
	}
	inv, err := s.readInventory(ctx, &in)
	if err != nil {
		return nil, err
	}

	preview := &ImportPreview{Format: inv.Format, Notes: append([]string{}, inv.Notes...)}
	inputs := make([]DeviceInput, len(inv.Rows))
	for i := range inv.Rows {
		var row ImportRow
		row, inputs[i] = im.check(&inv.Rows[i])
		preview.Rows = append(preview.Rows, row)
	}
	taken, err := takenNames(ctx, s.db.Queries, inputs)
	if err != nil {
		return nil, err
	}
	var ready []DeviceInput
	for i := range preview.Rows {
		row := &preview.Rows[i]
		if row.Exists = taken[row.Name]; !row.Exists && len(row.Problems) == 0 {
			ready = append(ready, inputs[i])
		}
	}
	preview.Ready = len(ready)
	ctx, done := s.memory.Claim(ctx)
	defer done()
	if err := s.reserveForTicket(ctx, ready); err != nil {
		return nil, err
	}
	preview.Ticket, err = usecase.SealTicket(s.vault, s.now(), importPurpose(by), importLifetime, ready)
	return preview, err
}

// Import adds the devices of a preview, all in one transaction.
func (s *Inventory) Import(ctx context.Context, by usecase.Actor, choice ImportChoice) (ImportResult, error) {
	if err := by.Need(usecase.Operator); err != nil {
		return ImportResult{}, err
	}
	inputs, ok := usecase.OpenTicket[[]DeviceInput](s.vault, s.now(), importPurpose(by), choice.Ticket)
	if !ok {
		return ImportResult{}, usecase.InvalidField("ticket", "this preview has expired, or is not yours; preview the import again")
	}
	var result ImportResult
	err := s.db.InTx(ctx, func(tx store.Tx) error {
		skip, err := takenNames(ctx, tx.Queries, inputs)
		if err != nil {
			return err
		}
		for _, name := range choice.Skip {
			skip[name] = true
		}
		for i := range inputs {
			if skip[*inputs[i].Name] {
				result.Skipped++
				continue
			}
			// Whoever imports a fleet as manual has not asked for a login to each device.
			inputs[i].PullNow = new(*inputs[i].Schedule != Manual)
			if _, err := s.createDevice(ctx, tx, by, &inputs[i]); err != nil {
				return err
			}
			result.Created++
		}
		return nil
	})
	if err != nil {
		return ImportResult{}, err
	}
	return result, nil
}

func importPurpose(by usecase.Actor) string { return "import by " + by.Account }

func takenNames(ctx context.Context, q store.Queries, inputs []DeviceInput) (map[string]bool, error) {
	names := make([]string, len(inputs))
	for i, in := range inputs {
		names[i] = *in.Name
	}
	names, err := q.TakenDeviceNames(ctx, names)
	taken := make(map[string]bool, len(names))
	for _, name := range names {
		taken[name] = true
	}
	return taken, err
}

func (s *Inventory) readInventory(ctx context.Context, in *ImportInput) (*inventory.Inventory, error) {
	opts := inventory.Options{Format: in.Format, Columns: in.Columns, Platform: in.Platform}
	field, data := "data", in.Data
	if len(data) == 0 {
		field, data = "text", []byte(in.Text)
	}
	var inv *inventory.Inventory
	var err error
	switch {
	case len(data) > syntax.MaxInput:
		return nil, usecase.Errorf(usecase.TooLarge, "the inventory is larger than the limit of %d MiB", syntax.MaxInput>>20)
	case in.NetBoxURL == "":
		return s.parseInventory(ctx, field, data, opts)
	case len(data) > 0:
		return nil, usecase.InvalidField("netbox_url", "give a file or a NetBox, not both")
	default:
		field = "netbox_url"
		inv, err = inventory.FetchNetBox(ctx, in.NetBoxURL, in.NetBoxToken, opts)
	}
	if err != nil {
		return nil, usecase.InvalidField(field, "%v", err)
	}
	return inv, nil
}

// importer turns an inventory's rows into device inputs.
type importer struct {
	by     usecase.Actor
	in     *ImportInput
	shared []Credential
}

// checkDefaults reports once the faults that would otherwise show on every row.
func (im *importer) checkDefaults() error {
	var f usecase.Faults
	in := im.in
	checkLoginChoice(&f, "login", in.Login, in.CredentialID, true)
	if in.CredentialID != nil && im.defaultCredential() < 0 {
		f.Add("credential_id", "there is no shared credential %d", *in.CredentialID)
	}
	if in.Platform != "" && !slices.Contains(all.Names(), in.Platform) {
		f.Add("platform", "%q is not one of %v", in.Platform, all.Names())
	}
	in.Schedule = cmp.Or(strings.TrimSpace(in.Schedule), DefaultDeviceSettings().Schedule)
	if _, err := parseSchedule(in.Schedule); err != nil {
		f.Add("schedule", "%v", err)
	}
	if err := f.Err(); err != nil || in.CredentialID == nil {
		return err
	}
	return mayEdit(im.by, &DeviceSettings{}, &DeviceSettings{}, &DeviceInput{CredentialID: in.CredentialID})
}

func (im *importer) defaultCredential() int {
	return slices.IndexFunc(im.shared, func(c Credential) bool { return c.ID == *im.in.CredentialID })
}

func (im *importer) check(r *inventory.Row) (ImportRow, DeviceInput) {
	row := ImportRow{Line: r.Line, Name: r.Name, Address: r.Address, Platform: r.Platform, Problems: append([]string{}, r.Problems...)}
	in := DeviceInput{Name: &r.Name, Address: &r.Address, Platform: &r.Platform, Schedule: new(cmp.Or(r.Schedule, im.in.Schedule))}
	var err error
	if row.Login, err = im.chooseLogin(r, &in); err == nil && len(r.Problems) == 0 {
		old, settings := DefaultDeviceSettings(), DefaultDeviceSettings()
		applyInput(new(usecase.Changeset), &settings, &in)
		err = cmp.Or(checkDevice(&settings, &in), mayEdit(im.by, &old, &settings, &in))
	}
	if err != nil {
		row.Problems = append(row.Problems, err.Error())
	}
	return row, in
}

// chooseLogin prefers what a row brings to the import's default, and names its choice.
func (im *importer) chooseLogin(r *inventory.Row, in *DeviceInput) (string, error) {
	var i int
	switch {
	case r.Credential != "":
		if i = slices.IndexFunc(im.shared, func(c Credential) bool { return c.Name == r.Credential }); i < 0 {
			return "", errors.New("there is no shared credential named " + r.Credential)
		}
	case r.Login.Password != "":
		in.Login = &Login{Username: r.Login.Username, Password: r.Login.Password, Enable: r.Login.Enable}
		return r.Login.Username, nil
	case im.in.Login != nil:
		in.Login = im.in.Login
		return in.Login.Username, nil
	case im.in.CredentialID != nil:
		i = im.defaultCredential()
	default:
		return "", errors.New("it has no credentials: enter some for such devices, or choose a shared credential")
	}
	in.CredentialID = &im.shared[i].ID
	return im.shared[i].Name + " (shared)", nil
}
