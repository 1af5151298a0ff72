// interface BOARD_RIG STREET_RIG FOLDER
//
// Uses all that release 0.1.0 installed, as a program written for that release may. Structs are filled by
// position and read by name, so that a member which moves is noticed.

#include <rigfuse/base/buffer.h>
#include <rigfuse/base/error.h>
#include <rigfuse/base/file.h>
#include <rigfuse/base/parallel.h>
#include <rigfuse/base/progress.h>
#include <rigfuse/base/stamp.h>
#include <rigfuse/base/warning.h>
#include <rigfuse/fuse/options.h>
#include <rigfuse/geometry/pose.h>
#include <rigfuse/geometry/trajectory.h>
#include <rigfuse/io/calibration/export.h>
#include <rigfuse/io/calibration/rig_file.h>
#include <rigfuse/io/cloud/cloud_encoder.h>
#include <rigfuse/io/cloud/cloud_file.h>
#include <rigfuse/io/frame_source.h>
#include <rigfuse/io/image/image_file.h>
#include <rigfuse/io/recording/memory_source.h>
#include <rigfuse/io/rig_data.h>
#include <rigfuse/pipeline/calibrate.h>
#include <rigfuse/pipeline/check.h>
#include <rigfuse/pipeline/colorize.h>
#include <rigfuse/pipeline/init.h>
#include <rigfuse/pipeline/intrinsics.h>
#include <rigfuse/pipeline/map.h>
#include <rigfuse/pipeline/refine.h>
#include <rigfuse/rig/rig.h>
#include <rigfuse/rig/target.h>
#include <rigfuse/rigfuse.h>
#include <rigfuse/sensor/camera.h>
#include <rigfuse/sensor/depth_map.h>
#include <rigfuse/sensor/image.h>
#include <rigfuse/sensor/intrinsics.h>
#include <rigfuse/sensor/point_cloud.h>
#include <rigfuse/solve/calibration.h>
#include <rigfuse/solve/lens/lens_model.h>

#include <atomic>
#include <iostream>

#define CHECK(...) expect(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __LINE__)

using namespace rigfuse;
using namespace std::chrono_literals;
using Path = std::filesystem::path;

namespace {

int failures = 0;

void expect(bool holds, const char* what, int line) {
  if (holds) return;
  std::cerr << "line " << line << ": " << what << "\n";
  ++failures;
}

bool near(double a, double b, double limit = 1e-9) { return std::abs(a - b) < limit; }
bool near(const Pose& a, const Pose& b, double limit = 1e-9) { return pose_change(a, b).norm() < limit; }
bool holds(std::string_view text, std::string_view part) { return text.find(part) != std::string::npos; }

template <typename Thrown = Error>
bool throws(const std::function<void()>& work) {
  try {
    work();
  } catch (const Thrown&) {
    return true;
  }
  return false;
}

/// Whether the enumerators have the numbers 0, 1, 2 and so on.
template <typename... Enums>
constexpr bool count_up(Enums... values) {
  int next = 0;
  return ((static_cast<int>(values) == next++) && ...);
}

template <typename... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <typename... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

const Pose kPose{rotation_from_rpy({0.1, 0.2, 0.3}), Vector3(1, 2, 3)};
const Intrinsics kLens{CameraModel::opencv, 8, 6, 10, 11, 3.5, 2.5, {0.01, 0, 0, 0, 0}};

void use_base(const Path& folder) {
  const std::vector<int> values = {1, 2, 3};
  Buffer<int> own = values;
  Buffer<int> view(std::span<const int>(values), nullptr);
  CHECK(Buffer<int>().empty() && own == view && view.data() == values.data() && view.size() == 3);
  view.edit()[0] = 7;
  own.share();
  CHECK(view[0] == 7 && values[0] == 1 && Buffer<int>(own).begin() == own.begin() && own.end()[-1] == 3);

  const Flaw flaw{"cause", "Remedy"};
  const Error error(flaw.cause, flaw.remedy);
  const std::runtime_error& standard = error;
  CHECK(standard.what() == std::string("cause. Remedy."));
  CHECK(error.in_file("a").what() == std::string(Error("a", "cause", "Remedy").what()));
  CHECK(naming_file("a", [] { return 1; }) == 1 && throws([&] { naming_file("a", [&] { throw error; }); }));

  create_folder(folder / "files");
  write_file(folder / "files/a.TXT", "\xEF\xBB\xBFtext");
  CHECK(read_file(folder / "files/a.TXT").size() == 7 && read_text_file(folder / "files/a.TXT") == "text");
  CHECK(decode_text("\xEF\xBB\xBFtext") == "text" && extension_of("a.TXT") == ".txt");
  CHECK(!holds(file_name_for("a/b"), "/"));
  AtomicFile file(folder / "files/b");
  file.write("abc");
  file.overwrite(1, "x");
  file.commit();
  CHECK(read_file(folder / "files/b") == "axc");

  std::atomic<size_t> sum = 0;
  parallel_for(4, [&](size_t index) { sum += index; });
  parallel_in_order(4, [&](size_t index) { sum += index; });
  parallel_blocks(100, [&](size_t first, size_t end) { sum += end - first; });
  CHECK(sum == 112);

  std::string told;
  const Progress progress = [&](std::string_view stage, size_t done, size_t total) {
    told = std::string(stage) + std::to_string(done) + std::to_string(total);
  };
  ProgressCounter(progress, "stage", 2).step();
  CHECK(told == "stage12");

  static_assert(std::is_same_v<Stamp, std::chrono::nanoseconds>);
  CHECK(to_seconds(1500ms) == 1.5 && from_seconds(1.5) == 1500ms && format_stamp(1500ms) == "1.500000000");
  CHECK(parse_stamp("1.5") == 1500ms && parse_stamp("2", 1ms) == 2ms && epoch_unit(1.7e12) == 1ms);
  CHECK(parse_date_time("1970-01-01 00:00:02.5") == 2500ms);
}

void use_warnings() {
  static_assert(std::is_same_v<decltype(Warning::code), std::string>);
  Warning warning{"weak", "message"};
  warning.code += "_direction";
  const auto [code, message] = warning;
  auto& [own_code, own_message] = warning;
  own_message = own_code;
  CHECK(code == "weak_direction" && message == "message" && warning.message == code);

  Calibration result;
  result.warn("mine", "one");
  result.warn(std::string(), "two");
  CHECK(result.determined && result.has_warning("mine") && !result.has_warning(code));
  result.refuse(code, message);
  result.warnings.push_back({.code = "shot_rejected", .message = "three"});
  CHECK(!result.determined && result.has_warning(code) && !result.has_warning("yours"));
  CHECK(result.has_warning(std::string_view("shot_rejected")));
  CHECK(std::ranges::count(result.warnings, "mine", &Warning::code) == 1);
  std::string all;
  for (const auto& [each_code, each_message] : result.warnings) all += each_code + each_message;
  CHECK(all == "mineonetwoweak_directionmessageshot_rejectedthree");
}

void use_geometry() {
  static_assert(radians(180) == kPi && degrees(kPi) == 180);
  const Vector3 x = Vector3::UnitX();
  const Vector3 z = Vector3::UnitZ();
  const Matrix3 turn = exp_rotation(0.5 * z);
  CHECK(near(kPose * kPose.inverse(), Pose()) && kPose * Vector3::Zero().eval() == kPose.translation);
  CHECK(kPose.matrix()(1, 3) == 2 && kPose.quaternion().toRotationMatrix().isApprox(kPose.rotation));
  CHECK(cross_matrix(z) * x == Vector3::UnitY() && log_rotation(turn).isApprox(0.5 * z));
  CHECK(left_jacobian(Vector3::Zero()).isIdentity() && nearest_rotation(2 * turn).isApprox(turn));
  CHECK(rpy_from_rotation(kPose.rotation).isApprox(Vector3(0.1, 0.2, 0.3)));
  CHECK(frame_from_z(z).isIdentity() && frame_from_z(z, turn.col(0)).isApprox(turn));
  CHECK(near(angle_between(x, z), kPi / 2) && near(angle_between(turn, Pose().rotation), 0.5));
  const Vector6 change = Vector6::Constant(0.1);
  CHECK(pose_change(kPose, moved(kPose, change)).isApprox(change));
  CHECK(turned_about_z({}, 0.5).rotation.isApprox(turn));

  const Trajectory path(std::vector<TimedPose>{{1s, Pose()}, {2s, kPose}});
  CHECK(path.samples()[1].stamp == 2s && near(path.samples()[1].pose, path.at(2s)));
  CHECK(count_up(path.reach(1500ms), path.reach(2500ms), path.reach(9s)));
  using Reach = Trajectory::Reach;
  static_assert(count_up(Reach::inside, Reach::extrapolated, Reach::beyond));
}

void use_targets() {
  const Plate plate{Vector2(1, 0.8), Vector2(0.01, 0)};
  CHECK(plate.size == Vector2(1, 0.8) && plate.offset.x() == 0.01);
  const MarkerPrint print{0.5, "4x4_50", true};
  CHECK(print.share == 0.5 && print.dictionary == "4x4_50" && print.is_older_layout);
  const Checkerboard board{4, 6, 0.125, plate, print};
  CHECK(board.columns == 4 && board.rows == 6 && board.square == 0.125 && board.plate.size && board.markers);
  CHECK(board.marker_squares().size() == 17 && board.pattern_size() == Vector2(0.625, 0.875));
  CHECK(board.least_size() == plate.size && near(board.corner(0, 1).x(), -0.1875));
  CHECK(board.scaled(2).square == 0.25 && board.landscape().columns == 6);
  const CharucoBoard charuco{7, 5, 0.1, 0.07, "5x5_100", plate};
  CHECK(charuco.columns == 7 && charuco.rows == 5 && charuco.square == 0.1 && charuco.marker == 0.07);
  CHECK(charuco.dictionary == "5x5_100" && charuco.plate.size);
  const MarkerBoard::Marker marker{3, {0.25, 0}, 0.5};
  const MarkerBoard::Hole hole{{0, 0.125}, 0.25};
  const MarkerBoard markers{"4x4_50", {marker}, {hole}, plate};
  CHECK(markers.markers[0].id == 3 && marker.center.x() == 0.25 && marker.size == 0.5 && markers.plate.size);
  CHECK(markers.holes[0].diameter == 0.25 && hole.center.y() == 0.125 && markers.dictionary == "4x4_50");
  const Sphere ball{0.5, "red"};
  CHECK(ball.diameter == 0.5 && ball.color == "red");
  const CodedTriangle triangle{0.7, 1, std::string(kTriangleCodes[0])};
  CHECK(triangle.base == 0.7 && triangle.height == 1 && triangle.code == "KWK" && kTriangleCodes.size() == 6);
  CHECK(near(triangle.stripe_at(triangle.foot(2)), 2) && near(triangle.stripe_width(0.5), 0.1));
  CHECK(triangle.apex() == Vector2(0, -0.5));

  const auto place = Overloaded{[](const Checkerboard&) { return 0U; },
                                [](const CharucoBoard&) { return 1U; }, [](const MarkerBoard&) { return 2U; },
                                [](const Sphere&) { return 3U; }, [](const CodedTriangle&) { return 4U; }};
  std::string nouns;
  for (const Target& target : std::vector<Target>{board, charuco, markers, ball, triangle}) {
    CHECK(std::visit(place, target) == target.index());
    CHECK(extent_of(scaled(target, 2)).isApprox(2 * extent_of(target)));
    CHECK(largest_size_of(target).x() > least_size_of(target).x());
    CHECK(board_of(target).has_value() == (target.index() < 2));
    CHECK(holes_of(target).size() == (target.index() == 2 ? 1 : 0));
    CHECK((plate_of(with_plate(target, {Vector2(2, 2)})).size == Vector2(2, 2)) == (target.index() < 3));
    nouns += noun_of(target);
  }
  CHECK(nouns == "boardboardboardballtriangle" && std::get<CharucoBoard>(target_of(board)).columns == 5);
}

void use_rigs(const Path& folder) {
  static_assert(count_up(SensorType::lidar, SensorType::laser2d, SensorType::depth, SensorType::camera));
  static_assert(count_up(BallSide::above, BallSide::below) && kAxisNames[5] == "yaw");
  static_assert(count_up(TimeLogClock::utc, TimeLogClock::gps, TimeLogClock::pps));
  static_assert(kKittiSweep.stamp_at == 0.5 && kRigFileVersion >= 1);
  const Sweep sweep{false, 1, 0.5, 0.1};
  CHECK(!sweep.clockwise && sweep.start == 1 && sweep.stamp_at == 0.5 && sweep.period == 0.1);
  const Sensor all{"name",
                   SensorType::camera,
                   "data",
                   "topic",
                   "times",
                   0.25,
                   kLens,
                   kPose,
                   BallSide::below,
                   {true},
                   {0.01},
                   "tie",
                   "mask",
                   sweep,
                   TimeLogClock::gps,
                   "unit",
                   "nmea",
                   0.002,
                   "lens"};
  CHECK(all.name == "name" && name_of(all.type) == "camera" && all.data == "data" && all.topic == "topic");
  CHECK(all.timestamps == "times" && all.time_offset == 0.25 && all.intrinsics == kLens);
  CHECK(near(*all.reference_from_sensor, kPose) && all.ball_center == BallSide::below && all.fixed[0]);
  CHECK(all.prior_sigma[0] == 0.01 && all.tied_to == "tie" && all.mask == "mask" && all.sweep->start == 1);
  CHECK(all.clock == TimeLogClock::gps && all.calibration == "unit" && all.nmea == "nmea");
  CHECK(all.depth_unit == 0.002 && all.intrinsics_file == "lens" && all.is_camera() && all.is_constrained());
  const TrajectorySource poses{"poses.txt", "/odom", kPose};
  CHECK(poses.data == "poses.txt" && poses.topic == "/odom" && poses.reference_from_body);

  const Sensor camera{
      .name = "camera", .type = SensorType::camera, .intrinsics = kLens, .reference_from_sensor = kPose};
  const Rig rig{"file", {camera, {"lidar"}}, 1, Checkerboard{8, 6, 0.1}, {Sphere()}, poses};
  CHECK(rig.file == rig.label() && rig.reference == rig.index_of("lidar") && rig.sensors.size() == 2);
  CHECK(rig.target && rig.other_targets.size() == 1 && rig.trajectory && rig.board().columns == 8);
  CHECK(rig.has_pose(0) && near(rig.reference_from(0), kPose) && rig.intrinsics_of(0) == kLens);
  CHECK(rig.mount_of(0) == 0 && rig.cameras().at(0) == 0 && rig.ranging_sensors().at(0) == 1);
  CHECK(std::ranges::count(rig.inputs(), poses.data) == 1);

  const RigComments comments{{"above"}, {{"lidar", "beside"}}, {"below"}};
  CHECK(comments.top[0] == "above" && comments.sensors.contains("lidar") && comments.bottom[0] == "below");
  const Path file = folder / "rig.yaml";
  write_rig(rig, file);
  CHECK(read_file(file) == format_rig(rig, file) && near(read_rig(file).reference_from(0), kPose, 1e-7));
  write_rig(rig, file, comments);
  CHECK(holds(read_file(file), "# beside") && parse_rig_text(format_rig(rig, file, comments), file).target);

  using Format = ExportFormat;
  static_assert(count_up(Format::urdf, Format::ros1_tf, Format::ros2_tf, Format::camera_info, Format::kitti,
                         Format::kalibr, Format::opencv, Format::matrix));
  const ExportOptions options{"base_link", kPose, "camera"};
  CHECK(options.parent == "base_link" && options.parent_from_reference && options.sensor == "camera");
  const Exported urdf = export_rig(rig, export_formats().at("urdf"), options);
  CHECK(holds(urdf.text, "base_link") && urdf.warnings.empty());
  CHECK(holds(export_rig(rig, Format::ros2_tf).text, "camera"));
  CHECK(Exported{"text", {{"code", "message"}}}.warnings.size() == 1);
}

void use_cameras() {
  static_assert(count_up(CameraModel::opencv, CameraModel::fisheye, CameraModel::equirectangular));
  CHECK(name_of(kLens.model) == "opencv" && kLens.width == 8 && kLens.height == 6 && kLens.fx == 10);
  CHECK(kLens.fy == 11 && kLens.cx == 3.5 && kLens.cy == 2.5 && kLens.distortion.size() == 5);
  CHECK(!kLens.flaw() && Intrinsics().flaw() && kLens.with_parameters(kLens.parameters().data()) == kLens);

  const Camera camera(kLens);
  const std::array<double, 14>& coefficients = camera.coefficients();
  const Vector3 point(0.1, 0.2, 1);
  const Vector2 pixel = camera.project(point).value();
  CHECK(camera.intrinsics() == kLens && coefficients[0] == 0.01 && camera.tilt().isIdentity());
  CHECK(camera.max_angle() > 0.5 && near(camera.pixels_per_radian(), 10.5, 0.6) && camera.in_view(pixel));
  CHECK(camera.unproject(pixel)->isApprox(point.normalized(), 1e-6));
  CHECK(camera.pixel_difference(pixel, pixel).isZero() && Camera(camera).project(point) == pixel);

  // Eigen lays these out by the compiler's flags, unless the library sees to it.
  const std::vector<std::optional<Projection>> made(3, camera.project_with_jacobians(point));
  const Projection copy = made.back().value();
  const Eigen::Matrix<double, 2, 3>& by_point = copy.by_point;
  const Eigen::Matrix<double, 2, 18>& by_parameter = copy.by_parameter;
  CHECK(copy.pixel.isApprox(pixel) && near(by_point(0, 0), 10, 0.1) && near(by_point(1, 1), 11, 0.1));
  CHECK(near(by_parameter(0, 0), 0.1, 1e-3) && by_parameter(0, 2) == 1 && by_parameter(1, 3) == 1);
  CHECK(Projection{pixel, by_point, by_parameter}.by_parameter == by_parameter);

  constexpr LensModel model{"mine", CameraModel::opencv, true, false, true};
  static_assert(model.name == "mine" && model.camera == CameraModel::opencv);
  static_assert(model.rational && !model.thin_prism && model.tilted);
  CHECK(model.coefficient_count() == 14 && model.fits(5) && !model.fits(8));
  for (const char* name : {"standard", "fisheye", "tilted", "rational", "thin-prism", "rational-tilted",
                           "thin-prism-tilted", "rational-thin-prism", "complete"})
    CHECK(std::ranges::count(kLensModels, name, &LensModel::name) == 1);
  CHECK(kLensModels[0].coefficient_count() == 5 && kLensModels[1].coefficient_count() == 4);
  const LensOptions options{model, true, false};
  CHECK(options.model && options.square_pixels && !options.fixed_center);
}

void use_images(const Path& folder) {
  const Rgb color = {1, 2, 3};
  const Image image{1, 2, 3, 8, std::vector<uint8_t>{0, 0, 0, color[0], color[1], color[2]}};
  CHECK(image.width == 1 && image.height == 2 && image.channels == 3 && image.bits == 8);
  CHECK(image.pixel_count() == 2 && image.row_bytes() == 3 && image.sample(5) == 3);
  write_image(image, folder / "a.png");
  CHECK(is_image_file("a.png") && read_image(folder / "a.png").bytes == image.bytes);
  CHECK(decode_image(read_file(folder / "a.png")).height == 2 &&
        to_rgb8(Image::blank(2, 2, 1)).channels == 3);

  Image levels = Image::blank(8, 6, 1, 16);
  levels.set_sample(0, 2000);
  const DepthMap depths = depth_map_of(levels, 0.001);
  CHECK(depths.width == 8 && depths.height == 6 && near(depths.depths[0], 2, 1e-6));
  CHECK(depth_image_of(DepthMap{8, 6, depths.depths}).bytes == levels.bytes);
  CHECK(near(DepthUnprojector(kLens).cloud(depths).positions()[0].z(), 2, 1e-6));
}

struct CountingEncoder : CloudEncoder {
  PointCloud records(PointCloud cloud) override { return cloud; }
  std::string header(const PointCloud& /*layout*/, size_t count) const override {
    return std::to_string(count) + count_padding(count);
  }
};

void use_clouds(const Path& folder) {
  using Type = ScalarType;
  static_assert(count_up(Type::int8, Type::uint8, Type::int16, Type::uint16, Type::int32, Type::uint32,
                         Type::int64, Type::uint64, Type::float32, Type::float64));
  static_assert(std::variant_size_v<Column> == 10);
  CHECK(size_of(Type::int16) == 2 && name_of(Type::int16) == "int16" && is_floating(Type::float32));
  Field field{"ring", make_column(Type::uint8, 2)};
  field.edit_bytes()[1] = 5;
  CHECK(field.name == "ring" && field.type() == Type::uint8 && field.size() == 2 && field.bytes()[1] == 5);
  CHECK(field.as<int>()[1] == 5 && std::get<Buffer<uint8_t>>(field.values)[1] == 5);

  PointCloud cloud;
  for (const char* axis : {"x", "y", "z"}) cloud.set(axis, std::vector<float>{0, 1});
  cloud.set(field.name, field.values);
  CHECK(cloud.size() == 2 && cloud.fields().size() == 4 && cloud.find("RING") == &cloud.field("ring"));
  cloud.remove("ring");
  cloud.append(cloud.select(std::vector<uint32_t>{1}));
  cloud.share();
  CHECK(!cloud.find("ring") && !is_return(cloud.positions()[0]) && is_return(cloud.positions().at(2)));

  write_cloud(cloud, folder / "a.pcd");
  CloudWriter writer(folder / "b.ply");
  writer.append(cloud);
  writer.append(read_cloud(folder / "a.pcd"));
  writer.commit();
  CHECK(is_cloud_file("b.ply") && read_cloud(folder / "b.ply").size() == 6);
  const std::unique_ptr<CloudEncoder> encoder = std::make_unique<CountingEncoder>();
  CHECK(encoder->header(encoder->records(cloud), 3).size() == 20);
}

/// With only what a source must have.
struct LeastSource : FrameSource {
  const std::vector<FrameInfo>& frames() const override { return listed; }
  PointCloud cloud(size_t /*frame*/) const override { return {}; }
  std::vector<FrameInfo> listed = {{"name", 1s, "location", 2s}};
};

struct WholeSource : LeastSource {
  Image image(size_t /*frame*/) const override { return Image::blank(8, 6, 1, 16); }
  DepthMap depth(size_t frame, double unit) const override { return FrameSource::depth(frame, unit); }
  bool holds_images() const override { return true; }
  std::vector<Warning> warnings() const override { return {{"mine", "message"}}; }
};

void use_sources() {
  const FrameSources sources = {std::make_shared<LeastSource>(), std::make_shared<WholeSource>()};
  const FrameInfo info = sources[0]->frames()[0];
  CHECK(info.name == "name" && info.stamp == 1s && info.location == "location" && info.received == 2s);
  CHECK(!sources[0]->holds_images() && sources[1]->depth(0, 0.001).width == 8);
  CHECK(warnings_of(sources).at(0).code == "mine" && named_by_time({info}, "bag")[0].name == "1000000000");
  const Rig rig{.sensors = {{.name = "camera", .type = SensorType::camera, .intrinsics = kLens}}};
  CHECK(checked_image(rig, 0, *sources[1], 0).width == 8);

  MemorySource clouds;
  MemorySource images;
  clouds.add(info, PointCloud());
  images.add(info, Image::blank(2, 2, 1));
  CHECK(clouds.frames().size() == 1 && clouds.cloud(0).size() == 0 && images.image(0).width == 2);
  const RigData data{sources, Trajectory({{1s, kPose}}), {kPose}, {{"other", "words"}}};
  CHECK(data.sources == sources && data.trajectory && data.frame_poses.size() == 1);
  CHECK(data.warnings.size() == 1 && data.all_warnings().size() == 2);
}

void use_results() {
  static_assert(count_up(Method::joint, Method::pnp, Method::rigid, Method::scenes));
  const Vector6 ones = Vector6::Ones();
  const Miss miss{3, 4, 1};
  CHECK(miss.across == 3 && miss.within == 4 && miss.tilt == 1 && miss.distance() == 5);
  const SettlingStep step{2, ones, 2 * ones};
  CHECK(step.shots == 2 && step.change == ones && step.sigma == 2 * ones);
  const ModelScore score{"standard", 1, 2};
  CHECK(score.model == "standard" && score.rms_px == 1 && score.held_out_px == 2);
  const LensResult lens{"standard", {score}, Eigen::MatrixXd::Ones(2, 2), Eigen::ArrayXXd::Ones(3, 3), 4, 5,
                        6,          7};
  CHECK(lens.model == "standard" && lens.scores.size() == 1 && lens.held_out_px() == 2 && lens.corners == 4);
  CHECK(lens.covariance.rows() == 2 && lens.projection_sigma.rows() == 3 && lens.typical_sigma_px() == 1);
  CHECK(lens.coverage == 5 && lens.valid_angle == 6 && lens.seen_angle == 7);
  const SceneResult scenes{1, 2, 3, ones, false, {true}, 4};
  CHECK(scenes.start_fit == 1 && scenes.result_fit == 2 && scenes.gain == 3 && scenes.change == ones);
  CHECK(!scenes.kept_start && scenes.held[0] && scenes.time_offset_sigma == 4);
  const BeforeAndAfter overlay{"a", "b", "c"};
  CHECK(overlay.caption == "a" && overlay.before == "b" && overlay.after == "c");
  const SensorResult sensor{kPose, Matrix6::Identity(), Matrix6::Ones(), 1, 2, 3, miss, 4, 5, {step}, lens,
                            scenes};
  const Matrix6& covariance = sensor.covariance;
  CHECK(sensor.reference_from_sensor && covariance.isIdentity() && sensor.shot_covariance.isOnes());
  CHECK(sensor.shots_used == 1 && sensor.shots_total == 2 && sensor.rms_px == 3 && sensor.held_out);
  CHECK(sensor.dark_bias == 4 && sensor.pair_distance == 5 && sensor.settling.size() == 1);
  CHECK(sensor.lens && sensor.scenes && sensor.sigmas() == ones && near(sensor.error_at(1, true), 2));

  using Outcome = ViewResult::Outcome;
  static_assert(count_up(Outcome::no_frame, Outcome::used, Outcome::unseen, Outcome::rejected));
  const CornerResidual corner{{1, 2}, {3, 4}};
  const BoardReturn hit{{1, 2, 3}, 4};
  CHECK(corner.pixel.x() == 1 && corner.residual.x() == 3 && hit.place.z() == 3 && hit.intensity == 4);
  const ViewResult view{Outcome::used, "reason", miss, {corner}, {hit}, "jpeg", {Eigen::Vector3f::Ones()}};
  CHECK(view.outcome == Outcome::used && view.reason == "reason" && view.miss && view.preview == "jpeg");
  CHECK(view.corners.size() == 1 && view.returns.size() == 1 && view.scan.size() == 1);
  const ShotResult shot{"shot", kPose, false, "KWK", {view}};
  CHECK(shot.name == "shot" && shot.reference_from_target && !shot.dark_first && shot.code == "KWK");
  const LoopClosure loop{{0, 1, 2}, 3, 4};
  CHECK(loop.sensors[2] == 2 && loop.distance == 3 && loop.angle == 4);
  const Calibration all{false,  Method::pnp, Rig{"part"},           CodedTriangle(), {sensor}, {shot},
                        {loop}, {overlay},   {{"code", "message"}}, "verdict",       1,        Rig{"whole"}};
  CHECK(!all.determined && name_of(all.method) == "pnp" && all.rig.file == "part" && all.target.index() == 4);
  CHECK(all.sensors.size() == 1 && all.shots[0].views.size() == 1 && all.loops.size() == 1);
  CHECK(all.overlays.size() == 1 && all.verdict == "verdict" && all.board_sag == 1);
  CHECK(all.whole_rig->file == "whole" && std::get<CodedTriangle>(all.target_in(shot)).code == "KWK");

  static_assert(count_up(Fit::fits, Fit::cannot_tell, Fit::no_longer_fits));
  const SensorCheck one{"camera", Fit::fits, scenes, "fine"};
  CHECK(one.sensor == "camera" && name_of(one.fit) == "fits" && one.scenes.gain == 3 &&
        one.message == "fine");
  const RigCheck checked{{one}, all.warnings};
  CHECK(checked.fit() == Fit::fits && checked.sensors.size() == 1 && checked.warnings.size() == 1);
  CHECK(holds(checked.text(), "fine") && holds(checked.json(), "\"fits\""));
}

void use_calibration(const Path& file, const Path& folder) {
  const Rig rig = open_rig(file);
  const Rig truth = open_rig(file.parent_path() / "truth.yaml", true);
  const RigDraft draft = init_rig(file.parent_path(), folder / "draft.yaml");
  CHECK(draft.rig.sensors.size() == 2 && read_rig(folder / "draft.yaml").sensors.size() == 2);
  CHECK(draft_rig(file.parent_path()).rig.sensors.size() ==
        draft_rig(file.parent_path(), true).rig.sensors.size());
  CHECK(RigDraft{rig, {{"top"}}}.comments.top.size() == 1);

  const FrameSources sources = {MemorySource::holding(*open_source(rig.sensors[0]), false),
                                MemorySource::holding(*open_sources(rig)[1], true)};
  size_t reports = 0;
  const Progress progress = [&](std::string_view, size_t, size_t) { ++reports; };
  const CalibrateOptions options{Method::joint, false, true, progress};
  CHECK(options.method == Method::joint && !options.refine_intrinsics && options.keep_previews &&
        options.progress);
  const Calibration result = calibrate(rig, sources, options);
  const std::vector<SensorResult> copies = result.sensors;
  const SensorResult& camera = copies.at(1);
  CHECK(result.determined && reports > 0 && copies.size() == 2);
  CHECK(near(camera.reference_from_sensor.value(), truth.reference_from(1), 0.05));
  CHECK(camera.covariance.isApprox(camera.covariance.transpose()) && camera.shot_covariance.trace() > 0);
  CHECK(camera.sigmas().minCoeff() > 0 && camera.error_at(10, true) < 0.5 && camera.rms_px.value() < 1);
  CHECK(camera.shots_used > 3 && camera.shots_total == result.shots.size() && !camera.lens && !camera.scenes);
  CHECK(!result.shots.at(0).views.at(1).corners.empty() && extent_of(result.target).x() > 0.5);
  prepare_output_folder(rig, folder / "out");
  save_calibration(result, folder / "out");
  CHECK(near(read_rig(folder / "out/rig.yaml").reference_from(1), result.rig.reference_from(1), 1e-6));

  const IntrinsicsOptions lens_options{{kLensModels[0]}, false, progress};
  CHECK(lens_options.lens.model && !lens_options.keep_previews && lens_options.progress);
  Calibration lenses = calibrate_intrinsics(rig, {sources[1]}, lens_options);
  // What the library allocated is copied, replaced and freed here.
  const LensResult lens = lenses.sensors.at(0).lens.value();
  lenses.sensors[0].lens->covariance = Eigen::MatrixXd::Zero(20, 20);
  lenses.sensors.clear();
  const Eigen::MatrixXd covariance = lens.covariance;
  const Eigen::ArrayXXd sigmas = lens.projection_sigma;
  CHECK(lens.model == "standard" && covariance.rows() == 9 && covariance.diagonal().minCoeff() > 0);
  CHECK((sigmas >= lens.typical_sigma_px()).any() && lens.corners > 100 && lenses.whole_rig);

  // The other overloads, on a rig that each refuses at once.
  const Rig bare{.sensors = {{"lidar"}}};
  CHECK(throws([&] { calibrate(bare); }) && throws([&] { calibrate(bare, options); }));
  CHECK(throws([&] { calibrate(bare, sources); }) && throws([&] { calibrate_intrinsics(bare); }));
  CHECK(throws([&] { calibrate_intrinsics(bare, lens_options); }));
  CHECK(throws([&] { calibrate_intrinsics(bare, FrameSources()); }));
  CHECK(throws([&] { refine(bare); }) && throws([&] { refine(bare, RefineOptions()); }));
  CHECK(throws([&] { check(bare); }) && throws([&] { check(bare, CheckOptions()); }));
  const RigData data{{sources[0]}};
  CHECK(throws([&] { refine(bare, data); }) && throws([&] { check(bare, data); }));
}

void use_scenes(const Rig& rig, const RigData& data, const Path& folder) {
  const RefineOptions options{false, 1, true, {}};
  CHECK(!options.time_offset && options.frames == 1 && options.keep_previews && !options.progress);
  const Calibration refined = refine(rig, data, options);
  CHECK(refined.method == Method::scenes && refined.sensors.at(1).scenes);
  const CheckOptions check_options{1, {}};
  CHECK(check_options.frames == 1 && !check_options.progress);
  const RigCheck checked = check(rig, data, check_options);
  CHECK(checked.sensors.at(0).sensor == "camera" && checked.fit() != Fit::no_longer_fits);

  Rig lidars{.sensors = {{"a"}, {"b"}}};
  write_file(folder / "pairs.txt", "1 0 0 0 0 0\n2 0 0 1 0 0\n1 1 0 0 1 0\n1 0 1 0 0 1\n");
  start_from_pairs(lidars, "b", folder / "pairs.txt");
  CHECK(near(lidars.reference_from(1), {.translation = Vector3::UnitX()}));
}

void use_fusion(const Rig& rig, const RigData& data, const Path& folder) {
  using Kernel = Sampling::Kernel;
  static_assert(count_up(Kernel::nearest, Kernel::bilinear, Kernel::box, Kernel::gaussian));
  const ColoringOptions coloring{Sampling{Kernel::box, 2}, true, false, true};
  CHECK(coloring.sampling.kernel == Kernel::box && coloring.sampling.radius == 2);
  CHECK(coloring.blend && !coloring.equalize && coloring.prefer_lit);
  const FrameOptions frames{0, 1, 0.2, {}, 5};
  CHECK(frames.first == 0 && frames.end == 1 && frames.tolerance == 0.2 && !frames.progress &&
        frames.most == 5);
  const PointLimits limits{1, 12, Eigen::AlignedBox3d(Vector3::Zero(), Vector3::Ones())};
  CHECK(limits.min_range == 1 && limits.max_range == 12 && limits.body && limits.is_set());
  const FusionOptions options{frames, limits, coloring, true};
  CHECK(options.frames.end == 1 && options.limits.body && options.coloring.blend && options.drop_unseen);
  const FusionSummary counts{1, 2, {FusionSummary::CameraCount{3, 4}}, {}};
  CHECK(counts.scans == 1 && counts.points == 2 && counts.warnings.empty());
  CHECK(counts.cameras[0].in_view == 3 && counts.cameras[0].colored == 4);
  CHECK(throws([] { throw NoFrames(Error("cause", "Remedy")); }));

  PointCloud colored;
  const ColoredScanSink write = writing_to(rig, data, folder / "sunk", "pcd");
  const FusionSummary summary =
      colorize(rig, data, options, [&](size_t sensor, const FrameInfo& frame, PointCloud cloud) {
        colored = cloud;
        write(sensor, frame, std::move(cloud));
      });
  CHECK(summary.scans == 1 && summary.cameras.at(0).colored >= colored.size() && colored.size() > 1000);
  CHECK(std::ranges::count(colored.field("camera").as<uint8_t>(), kNoCamera) == 0);
  const Path scan = "lidar/" + data.sources[0]->frames()[0].name + ".pcd";
  colorize(rig, folder / "written", "pcd", options);
  CHECK(read_file(folder / "written" / scan) == read_file(folder / "sunk" / scan));
  CHECK(colorize(rig, folder / "all").scans == data.sources[0]->frames().size());

  const MapFilterOptions filters{1, 2, 0.3, 0.1};
  CHECK(filters.outlier_radius == 1 && filters.least_neighbours == 2);
  CHECK(filters.smooth == 0.3 && filters.merge_distance == 0.1);
  const MapOptions map{options, 0.5, 1 << 26, filters};
  CHECK(map.fusion.drop_unseen && map.voxel == 0.5 && map.memory_bytes == 1 << 26 && map.filters.smooth > 0);
  const MapSummary sizes{counts, 5, 6};
  CHECK(sizes.fusion.scans == 1 && sizes.points == 5 && sizes.colored == 6);
  const MapSummary whole = build_map(rig, folder / "whole.ply", map);
  build_map(rig, data, folder / "part.rfmap", {{frames, limits, coloring}, map.voxel});
  CHECK(whole.colored > 10 &&
        merge_maps({folder / "part.rfmap"}, folder / "merged.ply", map).points == whole.points);
  CHECK(build_map(rig, folder / "a.rfmap").points == build_map(rig, data, folder / "b.rfmap").points);
  CHECK(merge_maps({folder / "part.rfmap"}, folder / "unfiltered.ply").points >= whole.points);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 4) return 2;
  const Path folder = argv[3];
  use_base(folder);
  use_warnings();
  use_geometry();
  use_targets();
  use_rigs(folder);
  use_cameras();
  use_images(folder);
  use_clouds(folder);
  use_sources();
  use_results();
  use_calibration(argv[1], folder);
  const Rig street = read_rig(argv[2]);
  const RigData data = open_rig_data(street);
  use_scenes(street, data, folder);
  use_fusion(street, data, folder);
  std::cout << failures << " checks failed\n";
  return failures == 0 ? 0 : 1;
}
