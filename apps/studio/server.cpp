#include "server.h"

#include <fmt/format.h>
#include <httplib.h>

#include <random>

#include "pictures.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/calibration/export.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/pipeline/init.h"
#include "session.h"

namespace rigfuse::studio {
namespace {

using httplib::Request;
using httplib::Response;

constexpr size_t kLargestBody = 1 << 20;
constexpr size_t kMostMapPoints = 1'500'000;
constexpr size_t kMostScanPoints = 150'000;

constexpr std::string_view kPage = R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>rigfuse studio</title><link rel="icon" href="data:,"><link rel="stylesheet" href="/studio.css?token={0}">
<script type="module" src="/studio.js?token={0}"></script></head><body></body></html>
)";

std::string new_token() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}{:08x}{:08x}", random(), random(), random(), random());
}

/// In a time that does not tell where they differ.
bool is_same_secret(const std::string& given, const std::string& secret) {
  int difference = given.size() == secret.size() ? 0 : 1;
  for (size_t i = 0; i < std::min(given.size(), secret.size()); ++i) difference |= given[i] ^ secret[i];
  return difference == 0;
}

void refuse(Response& response, int status, const std::string& message) {
  response.status = status;
  response.set_content(message, "text/plain; charset=utf-8");
}

/// Another site can make a browser send requests here, or point a name of its own at this address.
void guard(httplib::Server& server, const std::vector<std::string>& hosts, const std::string& token) {
  server.set_payload_max_length(kLargestBody);
  server.set_pre_routing_handler([=](const Request& request, Response& response) {
    const std::string host = request.get_header_value("Host");
    if (std::ranges::count(hosts, host) == 0 ||
        (request.has_header("Origin") && request.get_header_value("Origin") != "http://" + host)) {
      refuse(response, 403, "This request comes from another site.");
    } else if (!is_same_secret(request.get_param_value("token"), token)) {
      refuse(response, 401, "Open the whole address that the studio printed, with its token.");
    } else if (request.has_header("Transfer-Encoding") || request.has_header("Content-Encoding") ||
               (request.method != "GET" && !request.has_header("Content-Length"))) {
      // The limit on a body holds only where its length is given and it is not packed.
      refuse(response, 411, "Send the body plain, with its length.");
    } else {
      return httplib::Server::HandlerResponse::Unhandled;
    }
    return httplib::Server::HandlerResponse::Handled;
  });
  // The body of a refused request is not read, so it must not be taken for the next request.
  server.set_keep_alive_max_count(1);
  server.set_default_headers(
      {{"Content-Security-Policy",
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"},
       {"X-Content-Type-Options", "nosniff"},
       {"Referrer-Policy", "same-origin"},
       {"Cache-Control", "no-store"}});
}

using Handler = std::function<std::string(const Request&)>;

httplib::Server::Handler answering(const char* type, const Handler& handler) {
  return [=](const Request& request, Response& response) {
    try {
      // Given piece by piece, the library does not compress it, which would take longer than sending it here.
      const auto body = std::make_shared<std::string>(handler(request));
      if (body->empty()) return response.set_content("", type);
      response.set_content_provider(
          body->size(), type, [body](size_t offset, size_t size, httplib::DataSink& sink) {
            return offset + size <= body->size() && sink.write(body->data() + offset, size);
          });
    } catch (const Forbidden& error) {
      refuse(response, 403, error.what());
    } catch (const std::exception& error) {
      refuse(response, 400, error.what());
    }
  };
}

const ListedShot& shot_in(const Session::Scene& scene, const Request& request) {
  const auto found = std::ranges::find(scene.shots, request.get_param_value("shot"), &ListedShot::name);
  if (found == scene.shots.end()) throw Error("there is no such shot", "Choose one from the list");
  return *found;
}

/// In the reference's frame, or in the sensor's own if it has no pose or that is asked for.
std::string shot_cloud(const Session::Scene& scene, const Request& request) {
  const Rig& rig = scene.solved ? *scene.solved : scene.rig;
  const ListedShot& shot = shot_in(scene, request);
  if (!request.has_param("sensor")) return cloud_bytes(colored_shot(rig, shot), {}, kMostMapPoints);
  const size_t sensor = rig.index_of(request.get_param_value("sensor"));
  const auto& [source, frame] = shot.frames[sensor];
  return source ? cloud_bytes(with_corrections(rig.sensors[sensor], source)->cloud(frame),
                              request.has_param("own")
                                  ? Pose()
                                  : rig.sensors[sensor].reference_from_sensor.value_or(Pose()),
                              kMostScanPoints)
                : "";
}

void add_routes(httplib::Server& server, Session& session, const std::string& token) {
  const auto get = [&](const char* path, const char* type, const Handler& handler) {
    server.Get(path, answering(type, handler));
  };
  const auto state = [&](const Request& /*request*/) {
    return session.state().dump(-1, ' ', false, Json::error_handler_t::replace);
  };
  get("/", "text/html; charset=utf-8", [&](const Request& /*request*/) { return fmt::format(kPage, token); });
  get("/studio.js", "text/javascript", [](const Request& /*request*/) { return std::string(page_script()); });
  get("/studio.css", "text/css", [](const Request& /*request*/) { return std::string(page_style()); });
  get("/api/state", "application/json", state);
  get("/api/live", "image/jpeg",
      [&](const Request& request) { return session.live_picture(request.get_param_value("sensor")); });
  get("/api/cloud", "application/octet-stream",
      [&](const Request& request) { return shot_cloud(session.scene(), request); });
  get("/api/map", "application/octet-stream", [&](const Request& request) {
    return cloud_bytes(read_cloud(session.checked(request.get_param_value("path"))), {}, kMostMapPoints);
  });
  get("/api/report", "text/html; charset=utf-8",
      [&](const Request& /*request*/) { return read_file(session.report()); });
  get("/api/image", "image/jpeg", [&](const Request& request) {
    const Session::Scene scene = session.scene();
    const std::string poses = request.get_param_value("poses");
    return shot_picture(poses == "after" && scene.solved ? *scene.solved : scene.rig, shot_in(scene, request),
                        scene.rig.index_of(request.get_param_value("sensor")), !poses.empty());
  });
  get("/api/export", "text/plain; charset=utf-8", [&](const Request& request) {
    const std::optional<Rig> solved = session.scene().solved;
    const auto format = export_formats().find(request.get_param_value("format"));
    if (!solved || format == export_formats().end())
      throw Error("there is nothing to export in that format", "Calibrate, and choose one from the list");
    return export_rig(*solved, format->second, {.sensor = request.get_param_value("sensor")}).text;
  });
  server.Post(R"(/api/(\w+))", answering("application/json", [&session, state](const Request& request) {
                const auto shallow = [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
                  return depth < 8 ? true
                                   : throw Error("the request is nested too deeply", "Load the page again");
                };
                session.act(request.matches[1], Json::parse(request.body, shallow));
                return state(request);
              }));
}

}  // namespace

void serve(const ServerOptions& options, const std::atomic<bool>& stop) {
  if (page_script().empty())
    throw Error("this build has no studio page", "Install Node.js and npm, and build again");
  if (options.host == "0.0.0.0" || options.host == "::")
    throw Error("the studio needs the one address by which it is reached", "Give that as --host");
  Session session{Folders(options.folders)};
  if (!options.rig.empty()) session.open_trusted(open_rig(options.rig));
  httplib::Server server;
  // The library's default would share the port with any other program.
  server.set_socket_options([](socket_t socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  });
  const int port = options.port == 0 ? server.bind_to_any_port(options.host)
                                     : (server.bind_to_port(options.host, options.port) ? options.port : -1);
  if (port < 0)
    throw Error(fmt::format("cannot listen on {}, port {}", options.host, options.port),
                "Choose another --port, or an address of this computer");
  const std::string token = new_token();
  const std::string host = options.host.find(':') == std::string::npos
                               ? fmt::format("{}:{}", options.host, port)
                               : fmt::format("[{}]:{}", options.host, port);
  guard(server, {host, fmt::format("localhost:{}", port)}, token);
  add_routes(server, session, token);
  fmt::print("http://{}/?token={}\n", host, token);
  std::fflush(stdout);
  const std::jthread stopper([&](const std::stop_token& ended) {
    for (; !ended.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(50))) {
      if (stop) server.stop();
    }
  });
  server.listen_after_bind();
}

}  // namespace rigfuse::studio
