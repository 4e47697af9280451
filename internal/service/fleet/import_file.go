package fleet

import (
	"context"
	"encoding/json"
	"errors"

	"aclopt/acl/syntax"
	"aclopt/internal/inventory"
	"aclopt/internal/service/isolate"
	"aclopt/internal/service/memory"
	"aclopt/internal/service/usecase"
)

// parseInventory reads a file in a process of its own: one line of commas takes fifty
// times its size in memory. field is the input that errors name.
func (s *Inventory) parseInventory(ctx context.Context, field string, data []byte, opts inventory.Options) (*inventory.Inventory, error) {
	ctx, done := s.memory.Claim(ctx)
	defer done()
	held, err := s.memory.Reserve(ctx, memory.ToRead(2*len(data))) // a row is shorter than a rule
	if err != nil {
		return nil, err
	}
	parsed, err := inventoryTask.Run(ctx, isolate.Call{Data: data, Memory: memory.ForChild(held, len(data))}, opts)
	switch {
	case errors.Is(err, isolate.ErrMemory):
		return nil, usecase.InvalidField(field, "reading it takes more memory than one request gets; check that it is an inventory, or import it in parts")
	case errors.Is(err, isolate.ErrCrashed), ctx.Err() != nil:
		return nil, errors.Join(err, ctx.Err())
	case err != nil:
		return nil, usecase.InvalidField(field, "%v", err)
	}
	for i, secrets := range parsed.Secrets {
		login := &parsed.Inventory.Rows[i].Login
		login.Password, login.Enable = secrets.Password, secrets.Enable
	}
	return parsed.Inventory, nil
}

// reserveForTicket makes room for a ticket, which repeats an import's default login for each device.
func (s *Inventory) reserveForTicket(ctx context.Context, devices []DeviceInput) error {
	// A ticket is encoded, sealed, encoded again and sent, and must fit in the request that brings it back.
	const copies, largest = 8, syntax.MaxInput * 3 / 4
	var size int64
	for i := range devices {
		encoded, err := json.Marshal(&devices[i])
		if err != nil {
			return err
		}
		if size += int64(len(encoded)); size > largest {
			return usecase.Errorf(usecase.TooLarge, "these devices and their credentials are too large for one import; give them a shared credential, or import them in parts")
		}
	}
	_, err := s.memory.Reserve(ctx, copies*size)
	return err
}

// parsedInventory carries each row's secrets beside it, since a row leaves them out of JSON.
type parsedInventory struct {
	Inventory *inventory.Inventory
	Secrets   []rowSecrets
}

type rowSecrets struct{ Password, Enable string }

var inventoryTask = isolate.Define("read an inventory", func(call *isolate.Call, opts inventory.Options) (parsed parsedInventory, err error) {
	if parsed.Inventory, err = inventory.Parse(call.Data, opts); err != nil {
		return parsed, err
	}
	for _, row := range parsed.Inventory.Rows {
		parsed.Secrets = append(parsed.Secrets, rowSecrets{row.Login.Password, row.Login.Enable})
	}
	return parsed, nil
})
