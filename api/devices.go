package api

import (
	"context"

	"aclopt/internal/service/fleet"
	"aclopt/internal/service/usecase"
)

type devicesRequest struct {
	fleet.DeviceFilter
	usecase.Paging
}

type hostKeyConfirmation struct {
	Fingerprint string `json:"fingerprint" doc:"The device's offered_fingerprint, once you have checked it."`
}

func (s *server) deviceRoutes() {
	const t tag = "Devices"
	handleJSON(s, t.route("GET devices", "list-devices", usecase.Viewer, "List devices by name"),
		func(ctx context.Context, by usecase.Actor, in *devicesRequest) (usecase.Page[fleet.Device], error) {
			return s.svc.Inventory.Devices(ctx, by, in.DeviceFilter, in.Paging)
		})
	handle(s, t.route("POST devices", "create-device", usecase.Operator, "Add a device", created,
		explained("name, address, and login or credential_id are needed. The device is pulled at once, whatever its schedule, unless pull_now is false.")),
		func(ctx context.Context, by usecase.Actor, in *withBody[fleet.DeviceInput]) (*located[fleet.Device], error) {
			d, err := s.svc.Inventory.CreateDevice(ctx, by, in.Body)
			return locate("devices", d.ID, d), err
		})
	handleJSON(s, t.route("GET devices/{id}", "get-device", usecase.Viewer, "Read a device"), byID(s.svc.Inventory.Device))
	handleJSON(s, t.route("PATCH devices/{id}", "update-device", usecase.Operator, "Change a device's settings",
		explained("Unless you are an admin, a new address needs the credentials again.")),
		byIDAndBody(s.svc.Inventory.UpdateDevice))
	handleEmpty(s, t.route("DELETE devices/{id}", "delete-device", usecase.Admin, "Delete a device with its lists and history"),
		actOnID(s.svc.Inventory.DeleteDevice))
	handleJSON(s, t.route("POST devices/{id}/test", "test-device", usecase.Operator, "Log in to a device once",
		explained("If the attempt fails, the answer is 502 with the reason.")),
		byID(s.svc.Inventory.TestDevice))
	handleJSON(s, t.route("POST devices/{id}/host-key", "confirm-host-key", usecase.Admin, "Accept a changed host key"),
		func(ctx context.Context, by usecase.Actor, in *withIDAndBody[hostKeyConfirmation]) (fleet.Device, error) {
			return s.svc.Inventory.ConfirmHostKey(ctx, by, in.ID, in.Body.Fingerprint)
		})

	handle(s, t.route("POST devices/{id}/pulls", "pull-device", usecase.Operator, "Pull a device now", accepted),
		func(ctx context.Context, by usecase.Actor, in *withID) (*located[fleet.Pull], error) {
			pull, err := s.svc.Puller.PullNow(ctx, by, in.ID)
			return locate("pulls", pull.ID, pull), err
		})
	handleJSON(s, t.route("GET devices/{id}/pulls", "list-pulls", usecase.Viewer, "List a device's recent pulls"), byIDAndPage(s.svc.Puller.Pulls))
	handleJSON(s, t.route("GET pulls/{id}", "get-pull", usecase.Viewer, "Read a pull's state"), byID(s.svc.Puller.Pull))

	handleJSON(s, t.route("GET backups", "get-backups", usecase.Viewer, "Read the status of the Oxidized or RANCID backups that are followed",
		explained("The backups are set with serve --backups, and cannot be set through the API.")),
		byNothing(s.svc.Backups.Status))

	handleJSON(s, t.route("POST imports/preview", "preview-import", usecase.Operator, "Preview an import of devices", takesInput,
		explained("Reads CSV, an Oxidized router.db, ansible-inventory --list or a NetBox, and stores nothing.")),
		byBody(s.svc.Inventory.PreviewImport))
	handleJSON(s, t.route("POST imports", "import-devices", usecase.Operator, "Add the devices of a preview", takesInput), byBody(s.svc.Inventory.Import))
}

func (s *server) credentialRoutes() {
	const t tag = "Credentials"
	handleJSON(s, t.route("GET credentials", "list-credentials", usecase.Viewer, "List shared credentials, without their secrets"),
		byNothing(s.svc.Inventory.Credentials))
	handleJSON(s, t.route("POST credentials", "create-credential", usecase.Admin, "Add a credential for devices to share", created),
		byBody(s.svc.Inventory.CreateCredential))
	handleJSON(s, t.route("PUT credentials/{id}", "replace-credential", usecase.Admin, "Replace a shared credential"),
		byIDAndBody(s.svc.Inventory.UpdateCredential))
	handleEmpty(s, t.route("DELETE credentials/{id}", "delete-credential", usecase.Admin, "Delete a credential that no device uses"),
		actOnID(s.svc.Inventory.DeleteCredential))
}
