#ifndef HISTONE_SERVICE_OPERATIONS_KEY_LIFE_H_
#define HISTONE_SERVICE_OPERATIONS_KEY_LIFE_H_

#include "service/rpc/context.h"

// A key's life after its creation. Each operation authorizes its caller. A version is enabled or
// disabled at will; once its destruction is scheduled, it can only be restored to disabled, or
// erased.
namespace histone::service {

StatusOr<v1::Key> RotateKey(const Context& context, const v1::RotateKeyRequest& request);
StatusOr<v1::Key> UpdateKey(const Context& context, const v1::UpdateKeyRequest& request);
StatusOr<v1::Key> DisableKeyVersion(const Context& context,
                                    const v1::DisableKeyVersionRequest& request);
StatusOr<v1::Key> EnableKeyVersion(const Context& context,
                                   const v1::EnableKeyVersionRequest& request);
StatusOr<v1::Key> DestroyKeyVersion(const Context& context,
                                    const v1::DestroyKeyVersionRequest& request);
StatusOr<v1::Key> RestoreKeyVersion(const Context& context,
                                    const v1::RestoreKeyVersionRequest& request);

// Notes on the store's clock when a rotation period begins, if this change to a key begins one.
Status TrackRotationPeriod(const v1::Key& before, const v1::Key& after, Change& change);

// What the server does by itself when the time has come. Both look again inside their transaction,
// and fail with kWrongKeyState if another replica or a caller got there first. `now` is the
// store's time.
bool IsDueForRotation(const v1::Key& key, const store::v1::Clock& clock, Time now);
bool IsDueForErasure(const v1::KeyVersion& version, Time now);
Status RotateIfDue(const Context& context, const std::string& name);
Status EraseIfDue(const Context& context, const std::string& name, uint32_t version);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_KEY_LIFE_H_
