#include "service/rpc/reflection.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/descriptor.pb.h>
#include <grpc/grpc.h>

#include <algorithm>
#include <deque>

#include "grpc/reflection/v1/reflection.pb.h"
#include "proto/wire.h"

namespace histone::service {
namespace {

using google::protobuf::FileDescriptor;
using Question = grpc::reflection::v1::ServerReflectionRequest;
using Answer = grpc::reflection::v1::ServerReflectionResponse;

// The file, then all that it imports.
void AddFiles(const FileDescriptor* first, Answer& answer) {
  if (first == nullptr) return;
  std::vector<const FileDescriptor*> files = {first};
  for (size_t next = 0; next < files.size(); ++next) {
    const FileDescriptor& file = *files[next];
    google::protobuf::FileDescriptorProto description;
    file.CopyTo(&description);
    answer.mutable_files()->add_descriptors(description.SerializeAsString());
    for (int index = 0; index < file.dependency_count(); ++index) {
      const FileDescriptor* imported = file.dependency(index);
      if (std::ranges::find(files, imported) == files.end()) files.push_back(imported);
    }
  }
}

Answer AnswerTo(const Question& question, const std::vector<std::string>& services) {
  const auto& pool = *google::protobuf::DescriptorPool::generated_pool();
  Answer answer;
  answer.set_host(question.host());
  *answer.mutable_request() = question;
  // None of our files declares an extension, so such a file is never found, and a type has none.
  if (question.has_file_by_filename()) {
    AddFiles(pool.FindFileByName(question.file_by_filename()), answer);
  } else if (question.has_file_containing_symbol()) {
    AddFiles(pool.FindFileContainingSymbol(question.file_containing_symbol()), answer);
  } else if (question.has_all_extension_numbers_of_type()) {
    const std::string& type = question.all_extension_numbers_of_type();
    if (pool.FindMessageTypeByName(type) != nullptr) answer.mutable_extended_type()->set_name(type);
  } else if (question.has_list_services()) {
    for (const std::string& name : services) answer.mutable_list()->add_services()->set_name(name);
  } else if (!question.has_file_containing_extension()) {
    answer.mutable_error()->set_code(grpc::UNIMPLEMENTED);
    answer.mutable_error()->set_message("the request asks for nothing that the server offers");
  }
  if (answer.answer_case() == Answer::ANSWER_NOT_SET) {
    answer.mutable_error()->set_code(grpc::NOT_FOUND);
    answer.mutable_error()->set_message("the server's .proto files do not have that");
  }
  return answer;
}

class Reflection {
 public:
  explicit Reflection(std::vector<std::string> services) : services_(std::move(services)) {}

  grpc::Status Serve(const RawCall& call) {
    Admit(call.context.c_call());
    grpc::Status status = AnswerAll(call);
    const MutexLock lock(mutex_);
    std::erase(open_, call.context.c_call());
    return status;
  }

 private:
  void Admit(grpc_call* call) {
    constexpr size_t kMostOpen = 8;
    const MutexLock lock(mutex_);
    open_.push_back(call);
    if (open_.size() <= kMostOpen) return;
    grpc_call_cancel_with_status(open_.front(), GRPC_STATUS_RESOURCE_EXHAUSTED,
                                 "too many reflection streams are open", nullptr);
    open_.pop_front();
  }

  grpc::Status AnswerAll(const RawCall& call) const {
    constexpr size_t kLongestRequest = 4 * kKiB;
    for (grpc::ByteBuffer bytes; call.idle.Wait([&] { return call.stream.Read(&bytes); });) {
      Question question;
      if (bytes.Length() > kLongestRequest || !wire::Decode(bytes, question)) {
        return {grpc::INVALID_ARGUMENT, "send a ServerReflectionRequest of at most 4 KiB"};
      }
      const Answer reply = AnswerTo(question, services_);
      if (!call.idle.Wait([&] { return call.stream.Write(wire::Encode(reply)); })) break;
    }
    return grpc::Status::OK;
  }

  const std::vector<std::string> services_;
  Mutex mutex_;
  std::deque<grpc_call*> open_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

void AddReflection(RawService& service, IdleWatch& watch, std::vector<std::string> listed) {
  const auto serve =
      std::bind_front(&Reflection::Serve, std::make_shared<Reflection>(std::move(listed)));
  // The two versions have the same messages.
  service.Add("grpc.reflection.v1.ServerReflection/ServerReflectionInfo", watch, serve);
  service.Add("grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", watch, serve);
}

}  // namespace histone::service
