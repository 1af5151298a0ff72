// calibrate_and_color RIG FOLDER

#include <rigfuse/rigfuse.h>

#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 3) throw rigfuse::Error("there are not two arguments", "Give a rig file and a folder");
  const rigfuse::Calibration result = rigfuse::calibrate(rigfuse::read_rig(argv[1]));
  rigfuse::save_calibration(result, argv[2]);
  std::cout << result.verdict << "\n";
  if (!result.determined) return 3;
  std::cout << "Coloured " << rigfuse::colorize(result.rig, argv[2]).scans << " scans\n";
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 2;
}
