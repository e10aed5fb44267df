#include "client/cli/progress_bar.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstdio>

namespace histone::cli {
namespace {

constexpr std::chrono::milliseconds kRedrawPeriod(200);
constexpr size_t kBarWidth = 24;

std::string SizeText(double bytes) {
  constexpr std::array kUnits = {"B", "KiB", "MiB", "GiB", "TiB", "PiB"};
  size_t unit = 0;
  for (; bytes >= 1024 && unit + 1 < kUnits.size(); ++unit) bytes /= 1024;
  return fmt::format("{:.1f} {}", bytes, kUnits[unit]);
}

std::string BytesText(const client::Progress& progress, double seconds) {
  const auto done = static_cast<double>(progress.done);
  std::string line = fmt::format("{}  {}/s", SizeText(done), SizeText(done / seconds));
  if (!progress.total) return line;
  const double share = done / std::max(done, static_cast<double>(*progress.total));
  const auto left = static_cast<uint64_t>(seconds / share - seconds);
  return fmt::format("[{:{}}] {:3.0f}%  {}  {}:{:02} left",
                     std::string(static_cast<size_t>(share * kBarWidth), '#'), kBarWidth,
                     share * 100, line, left / 60, left % 60);
}

void Draw(const std::string& line) { (void)std::fputs(("\r" + line + "\x1b[K").c_str(), stderr); }

}  // namespace

void ProgressBar::Redraw() {
  const Clock::time_point now = Clock::now();
  if (now - last_drawn_ < kRedrawPeriod || files_ + bytes_.done == 0) return;
  last_drawn_ = now;
  visible_ = true;
  const double seconds = std::chrono::duration<double>(now - start_).count();
  const std::string files = files_ > 0 ? fmt::format("{} files  ", files_) : "";
  Draw(files + (bytes_.done > 0 ? BytesText(bytes_, seconds)
                                : fmt::format("{:.0f}/s", static_cast<double>(files_) / seconds)));
}

void ProgressBar::UpdateFiles(uint64_t done) {
  const MutexLock lock(mutex_);
  files_ = done;
  Redraw();
}

void ProgressBar::Update(const client::Progress& progress) {
  const MutexLock lock(mutex_);
  bytes_ = progress;
  Redraw();
}

void ProgressBar::Erase() {
  const MutexLock lock(mutex_);
  if (visible_) Draw("");
  visible_ = false;
}

}  // namespace histone::cli
