#pragma once

#include <atomic>
#include <filesystem>
#include <string>
#include <vector>

namespace rigfuse::studio {

struct ServerOptions {
  std::filesystem::path rig;
  std::vector<std::filesystem::path> folders;
  std::string host = "127.0.0.1";
  int port = 0;
};

/// Prints the page's address, and serves it until `stop`.
void serve(const ServerOptions& options, const std::atomic<bool>& stop);

/// Built from apps/studio/web. Empty in a build without the page.
std::string_view page_script();
std::string_view page_style();

}  // namespace rigfuse::studio
