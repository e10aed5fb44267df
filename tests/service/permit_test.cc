#include "service/operations/files/permit.h"

#include <type_traits>

#include "service/operations/files/input_file.h"

// An operation that does not ask the access rule must not compile.
namespace histone::service {
namespace {

template <typename T>
concept GivesHeader = requires(T file) { file.header(); } || requires(T file) { file.header_; } ||
                      requires(T file) { file.owned_; };
template <typename T>
concept GivesKey = requires(T file) { file.key().Unseal(); } || requires(T file) { file.key_; } ||
                   requires(T file) { file.question_; } || requires(T file) { file.found_; };
template <typename T>
concept GivesReply = requires(T file) { file.info(); } || requires(T file) { file.info_; } ||
                     requires(T file) { file.Rewrap(Keep::kNone); };
template <typename T>
concept GivesNothing = (!GivesHeader<T> && !GivesKey<T> && !GivesReply<T>);

static_assert(GivesHeader<Permit> && GivesKey<Permit> && GivesReply<Permit>);
static_assert(GivesNothing<FileRequest> && GivesNothing<Match> && GivesNothing<InputStream>);

static_assert(!std::is_default_constructible_v<Permit>);
static_assert(!std::is_constructible_v<Permit, Match>);
static_assert(!std::is_copy_constructible_v<Permit>);

// Whoever had a search could give it to a format, and so open a header.
static_assert(!std::is_constructible_v<KeySearch, FileRequest&, bool>);

}  // namespace
}  // namespace histone::service
