#include "service/routes.h"

#include "service/operations/admin.h"
#include "service/operations/audit_chain.h"
#include "service/operations/audit_search.h"
#include "service/operations/bindings.h"
#include "service/operations/datasets/erasure.h"
#include "service/operations/datasets/file_facts.h"
#include "service/operations/datasets/listing.h"
#include "service/operations/datasets/membership.h"
#include "service/operations/files/batch.h"
#include "service/operations/files/decrypt.h"
#include "service/operations/files/encrypt.h"
#include "service/operations/files/headers.h"
#include "service/operations/files/links.h"
#include "service/operations/files/migration.h"
#include "service/operations/files/registration.h"
#include "service/operations/files/sda.h"
#include "service/operations/files/splice.h"
#include "service/operations/files/verify.h"
#include "service/operations/grant_pruning.h"
#include "service/operations/grants.h"
#include "service/operations/key_life.h"
#include "service/operations/keys.h"
#include "service/operations/passport_grants.h"
#include "service/operations/reopening.h"

namespace histone::service {
namespace {

constexpr Route::Audit kAlways = Route::Audit::kAlways;
constexpr Route::Audit kRefusals = Route::Audit::kRefusals;
constexpr Permissions kPassOn = may::kRewrapToGranted | may::kMoveFrom;

// For an operation that returns the key, in an RPC whose response wraps it.
template <typename Request, typename Response, typename Operation>
Route KeyRoute(std::string_view method, Permissions needs, Route::Audit audit,
               Operation operation) {
  return Unary<Request>(
      fmt::format("histone.v1.KeyService/{}", method), needs, audit,
      [operation](const Context& context, Request& request) -> StatusOr<Response> {
        Response response;
        ASSIGN_OR_RETURN(*response.mutable_key(), operation(context, request));
        return response;
      });
}

}  // namespace

std::vector<Route> Routes(const Settings& settings) {
  using namespace v1;  // NOLINT(google-build-using-namespace): the table names little else.
  std::vector<Route> routes = {
      KeyRoute<CreateKeyRequest, CreateKeyResponse>("CreateKey", may::kManageKeys, kAlways,
                                                    CreateKey),
      KeyRoute<ImportKeyRequest, ImportKeyResponse>("ImportKey", may::kManageKeys, kAlways,
                                                    ImportKey),
      KeyRoute<GetKeyRequest, GetKeyResponse>("GetKey", may::kSeeKeys, kRefusals, GetKey),
      Unary<ListKeysRequest>("histone.v1.KeyService/ListKeys", may::kSeeKeys, kRefusals, ListKeys),
      KeyRoute<RotateKeyRequest, RotateKeyResponse>("RotateKey", may::kManageKeys, kAlways,
                                                    RotateKey),
      KeyRoute<UpdateKeyRequest, UpdateKeyResponse>("UpdateKey", may::kManageKeys, kAlways,
                                                    UpdateKey),
      KeyRoute<DisableKeyVersionRequest, DisableKeyVersionResponse>(
          "DisableKeyVersion", may::kManageKeys, kAlways, DisableKeyVersion),
      KeyRoute<EnableKeyVersionRequest, EnableKeyVersionResponse>(
          "EnableKeyVersion", may::kManageKeys, kAlways, EnableKeyVersion),
      KeyRoute<DestroyKeyVersionRequest, DestroyKeyVersionResponse>(
          "DestroyKeyVersion", may::kManageKeys, kAlways, DestroyKeyVersion),
      KeyRoute<RestoreKeyVersionRequest, RestoreKeyVersionResponse>(
          "RestoreKeyVersion", may::kManageKeys, kAlways, RestoreKeyVersion),

      Unary<DecryptHeaderRequest>("histone.v1.HeaderService/DecryptHeader", may::kInspect, kAlways,
                                  DecryptHeader),
      Unary<AddRecipientsRequest>("histone.v1.HeaderService/AddRecipients", kPassOn, kAlways,
                                  AddRecipients),
      Unary<RewrapRequest>("histone.v1.HeaderService/Rewrap", kPassOn, kAlways, Rewrap),
      Unary<BatchRewrapRequest>("histone.v1.HeaderService/BatchRewrap", kPassOn, kAlways,
                                BatchRewrap),
      Unary<PlanSpliceRequest>("histone.v1.HeaderService/PlanSplice", kPassOn, kAlways, PlanSplice),

      Unary<CreateLinkRequest>("histone.v1.LinkService/CreateLink", may::kRewrapToGranted, kAlways,
                               CreateLink),
      Unary<CheckLinkRequest>("histone.v1.LinkService/CheckLink", may::kRewrapToGranted, kRefusals,
                              CheckLink),
      Unary<OpenLinkRequest>("histone.v1.LinkService/OpenLink", may::kRewrapToGranted, kAlways,
                             OpenLink),

      Streaming("histone.v1.FileService/Decrypt", may::kReadPlaintext, Decrypt),
      Streaming("histone.v1.FileService/Encrypt", may::kWriteTo, Encrypt),
      Streaming("histone.v1.FileService/Splice", kPassOn, Splice),
      Streaming("histone.v1.FileService/Convert", kPassOn, Convert),
      Streaming("histone.v1.FileService/Verify", may::kVerify, Verify),

      Unary<RegisterFilesRequest>("histone.v1.DatasetService/RegisterFiles", may::kRegisterFiles,
                                  kAlways, RegisterFiles),
      Unary<UpdateFilesRequest>("histone.v1.DatasetService/UpdateFiles", may::kRegisterFiles,
                                kAlways, UpdateFiles),
      Unary<RecordChecksRequest>("histone.v1.DatasetService/RecordChecks", kMayReportDamage,
                                 kAlways, RecordChecks),
      Unary<GetFileRequest>("histone.v1.DatasetService/GetFile", may::kSeeFiles, kRefusals,
                            GetFile),
      Unary<ListFilesRequest>("histone.v1.DatasetService/ListFiles", may::kSeeFiles, kRefusals,
                              ListFiles),
      Unary<MigrateFilesRequest>("histone.v1.DatasetService/MigrateFiles", may::kRegisterFiles,
                                 kAlways, MigrateFiles),
      Unary<EraseFileRequest>("histone.v1.DatasetService/EraseFile", may::kEraseFiles, kAlways,
                              EraseFile),
      Unary<RestoreFileRequest>("histone.v1.DatasetService/RestoreFile", may::kEraseFiles, kAlways,
                                RestoreFile),
      Unary<AddDatasetFilesRequest>("histone.v1.DatasetService/AddDatasetFiles", may::kManageGrants,
                                    kAlways, AddDatasetFiles),
      Unary<RemoveDatasetFilesRequest>("histone.v1.DatasetService/RemoveDatasetFiles",
                                       may::kManageGrants, kAlways, RemoveDatasetFiles),
      Unary<GetDatasetRequest>("histone.v1.DatasetService/GetDataset", may::kSeeFiles, kRefusals,
                               GetDataset),
      Unary<ListDatasetsRequest>("histone.v1.DatasetService/ListDatasets", may::kSeeFiles,
                                 kRefusals, ListDatasets),

      Unary<CreateGrantRequest>("histone.v1.AccessService/CreateGrant", may::kManageGrants, kAlways,
                                CreateGrant),
      Unary<CreateGrantsFromPassportRequest>(
          "histone.v1.AccessService/CreateGrantsFromPassport", may::kGrantFromPassport, kAlways,
          std::bind_front(CreateGrantsFromPassport,
                          std::make_shared<PassportOffice>(settings.passports))),
      Unary<ListGrantsRequest>("histone.v1.AccessService/ListGrants", may::kSeeGrants, kRefusals,
                               ListGrants),
      Unary<RevokeGrantRequest>("histone.v1.AccessService/RevokeGrant", may::kManageGrants, kAlways,
                                RevokeGrant),
      Unary<PruneGrantsRequest>("histone.v1.AccessService/PruneGrants", may::kAdminister, kAlways,
                                PruneGrants),
      Unary<CreateRoleBindingRequest>("histone.v1.AccessService/CreateRoleBinding",
                                      may::kAdminister, kAlways, CreateRoleBinding),
      Unary<ListRoleBindingsRequest>("histone.v1.AccessService/ListRoleBindings", may::kSeeRoles,
                                     kRefusals, ListRoleBindings),
      Unary<DeleteRoleBindingRequest>("histone.v1.AccessService/DeleteRoleBinding",
                                      may::kAdminister, kAlways, DeleteRoleBinding),
      Unary<GetCallerRequest>("histone.v1.AccessService/GetCaller", Route::kAnyone, kRefusals,
                              GetCaller),

      Unary<ListAuditRecordsRequest>("histone.v1.AdminService/ListAuditRecords",
                                     may::kSeeAudit | may::kEraseFiles, kRefusals,
                                     ListAuditRecords),
      Unary<VerifyAuditRequest>("histone.v1.AdminService/VerifyAudit", may::kVerifyAudit, kRefusals,
                                VerifyAudit),
      Unary<AcceptAuditBreakRequest>("histone.v1.AdminService/AcceptAuditBreak", may::kAdminister,
                                     kAlways, AcceptAuditBreak),
      Unary<PruneAuditRequest>("histone.v1.AdminService/PruneAudit", may::kAdminister, kAlways,
                               PruneAudit),
      Unary<ReplayAuditRequest>("histone.v1.AdminService/ReplayAudit", may::kAdminister, kAlways,
                                ReplayAudit),
      Unary<ReopenRequest>("histone.v1.AdminService/Reopen", may::kAdminister, kAlways, Reopen),
      Unary<RotateMasterKeyRequest>("histone.v1.AdminService/RotateMasterKey", may::kAdminister,
                                    kAlways,
                                    std::bind_front(RotateMasterKey, settings.store.master_keys)),
      Streaming("histone.v1.AdminService/Backup", may::kBackUp, Backup),

      Unary<reencrypt::ReencryptRequest>("reencrypt.Reencrypt/ReencryptHeader", kPassOn, kAlways,
                                         ReencryptHeader),
  };
  if (!settings.callers.sda) {
    std::erase_if(routes,
                  [](const Route& route) { return route.method.starts_with("reencrypt."); });
  }
  return routes;
}

}  // namespace histone::service
