#include "service/operations/key_life.h"

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "proto/convert.h"
#include "service/operations/keys.h"
#include "service/operations/waiting.h"

namespace histone::service {
namespace {

using store::v1::KeyRecord;

ptrdiff_t CountSecrets(const KeyRecord& record) {
  return std::ranges::count_if(record.secrets(),
                               [](const auto& each) { return !each.box().empty(); });
}

// A key's first version is never for a single use.
const v1::KeyVersion& NewestVersion(const v1::Key& key) {
  return *std::find_if(key.versions().rbegin(), key.versions().rend(),
                       [](const v1::KeyVersion& each) { return !each.single_use(); });
}

StatusOr<v1::Key> EditKey(const Context& context, const std::string& name,
                          absl::FunctionRef<Status(KeyRecord&, Change&)> edit) {
  RETURN_IF_ERROR(context.Authorize(name, may::kManageKeys));
  RETURN_IF_ERROR(context.Commit([&](Change& change) -> Status {
    ASSIGN_OR_RETURN(const auto key, change.catalog.keys().Existing(name));
    KeyRecord record = key->record();
    RETURN_IF_ERROR(edit(record, change));
    change.erases = CountSecrets(record) < CountSecrets(key->record());
    RETURN_IF_ERROR(TrackRotationPeriod(key->facts(), record.key(), change));
    PutKey(std::move(record), change);
    return OkStatus();
  }));
  return DescribeKey(context.state, name);
}

// Never guesses among several versions: disabling or destroying the wrong one locks readers out.
StatusOr<v1::KeyVersion*> SelectVersion(const Context& context, v1::Key& key, uint32_t number) {
  const auto count = static_cast<uint32_t>(key.versions_size());
  if (number == 0 && count > 1) {
    return Error(Reason::kInvalidArgument, "key {} has {} versions; choose one with --key-version",
                 Quoted(key.name()), count);
  }
  if (number > count) {
    return Error(Reason::kNotFound, "key {} has no version {}; its newest is {}",
                 Quoted(key.name()), number, count);
  }
  number = std::max(number, 1U);
  context.audit.event.set_key_version(number);
  return key.mutable_versions(static_cast<int>(number) - 1);
}

template <typename Request>
StatusOr<v1::Key> EditVersion(const Context& context, const Request& request,
                              absl::FunctionRef<Status(v1::KeyVersion&, Change&)> edit) {
  return EditKey(context, request.name(), [&](KeyRecord& record, Change& change) -> Status {
    ASSIGN_OR_RETURN(v1::KeyVersion* const version,
                     SelectVersion(context, *record.mutable_key(), request.version()));
    if (version->state() != v1::KEY_STATE_DESTROYED) return edit(*version, change);
    return Error(Reason::kWrongKeyState, "version {} has been destroyed, which cannot be undone",
                 version->version());
  });
}

Status Switch(v1::KeyVersion& version, v1::KeyState state) {
  if (version.state() == v1::KEY_STATE_DESTROY_SCHEDULED) {
    return Error(Reason::kWrongKeyState,
                 "version {} is waiting to be destroyed; cancel that with `histone key restore`",
                 version.version());
  }
  version.set_state(state);
  return OkStatus();
}

Status Rotate(const Context& context, KeyRecord& record) {
  ASSIGN_OR_RETURN(const formats::KeyType type, FromProto(record.key().type()));
  AddEnabledVersion(context, formats::SecretKey::Generate(type), record);
  return OkStatus();
}

// It takes long for a large key, so it must not be called within a change.
StatusOr<int64_t> CountFiles(const Context& context, const v1::DestroyKeyVersionRequest& request) {
  RETURN_IF_ERROR(context.Authorize(request.name(), may::kManageKeys));
  int64_t count = 0;
  RETURN_IF_ERROR(context.state.store->ReadLoosely([&](storage::Transaction& transaction) {
    return transaction.files().CountUnderKey(request.name(), [&](const storage::FileCount& each) {
      if (each.key_version == std::max(request.version(), 1U)) count = each.count;
      return OkStatus();
    });
  }));
  return count;
}

Status NoLongerDue() { return Error(Reason::kWrongKeyState, "it is no longer due"); }

}  // namespace

StatusOr<v1::Key> RotateKey(const Context& context, const v1::RotateKeyRequest& request) {
  return EditKey(context, request.name(),
                 [&](KeyRecord& record, Change& /*change*/) { return Rotate(context, record); });
}

StatusOr<v1::Key> UpdateKey(const Context& context, const v1::UpdateKeyRequest& request) {
  return EditKey(context, request.name(), [&](KeyRecord& record, Change& /*change*/) {
    if (!request.has_rotation_period()) return OkStatus();
    context.audit.event.set_detail("rotation period " +
                                   FormatDuration(proto::FromProto(request.rotation_period())));
    return SetRotationPeriod(request.rotation_period(), *record.mutable_key());
  });
}

StatusOr<v1::Key> DisableKeyVersion(const Context& context,
                                    const v1::DisableKeyVersionRequest& request) {
  return EditVersion(context, request, [](v1::KeyVersion& version, Change& /*change*/) {
    return Switch(version, v1::KEY_STATE_DISABLED);
  });
}

StatusOr<v1::Key> EnableKeyVersion(const Context& context,
                                   const v1::EnableKeyVersionRequest& request) {
  return EditVersion(context, request, [](v1::KeyVersion& version, Change& /*change*/) {
    return Switch(version, v1::KEY_STATE_ENABLED);
  });
}

StatusOr<v1::Key> DestroyKeyVersion(const Context& context,
                                    const v1::DestroyKeyVersionRequest& request) {
  ASSIGN_OR_RETURN(const int64_t counted, CountFiles(context, request));
  return EditVersion(context, request, [&](v1::KeyVersion& version, Change& change) -> Status {
    ASSIGN_OR_RETURN(const Duration wait, WaitOf(request, context.limits));
    // Files may have come or gone since they were counted.
    ASSIGN_OR_RETURN(const bool in_use, change.transaction.files().HasFileUnderVersion(
                                            request.name(), version.version()));
    const int64_t files = in_use ? std::max<int64_t>(counted, 1) : 0;
    if (files > 0 && !request.abandon_files()) {
      return Error(Reason::kKeyInUse,
                   "{} registered files still need version {}; move them with `histone migrate "
                   "--registered`, or give --abandon-files to lose them",
                   files, version.version());
    }
    Time shown = StoreClock::Get().ToSystemTime(proto::FromProto(version.destroy_time()));
    if (version.state() != v1::KEY_STATE_DESTROY_SCHEDULED || request.has_wait()) {
      ASSIGN_OR_RETURN(const store::v1::Clock* const clock, BeginWait(change));
      const Time end = proto::FromProto(clock->time()) + wait;
      *version.mutable_destroy_time() = proto::ToProto(end);
      shown = end + proto::FromProto(clock->lag());
    }
    version.set_state(v1::KEY_STATE_DESTROY_SCHEDULED);
    context.audit.event.set_detail(
        fmt::format("to be erased at {}{}", FormatTime(shown),
                    files > 0 ? fmt::format(", abandoning {} registered files", files) : ""));
    return OkStatus();
  });
}

StatusOr<v1::Key> RestoreKeyVersion(const Context& context,
                                    const v1::RestoreKeyVersionRequest& request) {
  return EditVersion(context, request, [](v1::KeyVersion& version, Change& /*change*/) {
    if (version.state() == v1::KEY_STATE_DESTROY_SCHEDULED) {
      version.set_state(v1::KEY_STATE_DISABLED);
    }
    version.clear_destroy_time();
    return OkStatus();
  });
}

Status TrackRotationPeriod(const v1::Key& before, const v1::Key& after, Change& change) {
  const bool has_new_version = after.versions_size() > before.versions_size();
  if (before.has_rotation_period() == after.has_rotation_period() &&
      !(after.has_rotation_period() && has_new_version)) {
    return OkStatus();
  }
  ASSIGN_OR_RETURN(store::v1::Clock* const clock, BeginWait(change));
  if (!after.has_rotation_period()) {
    clock->mutable_period_starts()->erase(after.name());
    return OkStatus();
  }
  // A version that is given a period late has used some of it up.
  const Duration age =
      StoreClock::Get().SurelyPast() - proto::FromProto(NewestVersion(after).create_time());
  (*clock->mutable_period_starts())[after.name()] = proto::ToProto(
      proto::FromProto(clock->time()) - (has_new_version ? Duration() : std::max(age, Duration())));
  return OkStatus();
}

// A key that has been switched off altogether must not come back to life by itself.
bool IsDueForRotation(const v1::Key& key, const store::v1::Clock& clock, Time now) {
  if (!key.has_rotation_period() || key.primary_version() == 0) return false;
  const auto tracked = clock.period_starts().find(key.name());
  const auto& start =
      tracked != clock.period_starts().end() ? tracked->second : NewestVersion(key).create_time();
  return proto::FromProto(start) + proto::FromProto(key.rotation_period()) <= now;
}

bool IsDueForErasure(const v1::KeyVersion& version, Time now) {
  return version.state() == v1::KEY_STATE_DESTROY_SCHEDULED &&
         proto::FromProto(version.destroy_time()) <= now;
}

Status RotateIfDue(const Context& context, const std::string& name) {
  const auto rotate = [&](KeyRecord& record, Change& change) {
    return IsDueForRotation(record.key(), change.catalog.clock(), StoreTime(change.catalog))
               ? Rotate(context, record)
               : NoLongerDue();
  };
  return EditKey(context, name, rotate).status();
}

Status EraseIfDue(const Context& context, const std::string& name, uint32_t version) {
  const auto erase = [&](KeyRecord& record, Change& change) -> Status {
    ASSIGN_OR_RETURN(v1::KeyVersion* const due,
                     SelectVersion(context, *record.mutable_key(), version));
    if (!IsDueForErasure(*due, StoreTime(change.catalog))) return NoLongerDue();
    due->set_state(v1::KEY_STATE_DESTROYED);
    *due->mutable_destroy_time() = proto::ToProto(Now());
    record.mutable_secrets(static_cast<int>(version) - 1)->clear_box();
    return OkStatus();
  };
  return EditKey(context, name, erase).status();
}

}  // namespace histone::service
