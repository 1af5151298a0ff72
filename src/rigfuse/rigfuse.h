#pragma once

// All of rigfuse's public interface. It needs Eigen and the standard library, and nothing else.
//
// A Rig is a plain value: `read_rig`, `open_rig` and `write_rig`. Each job is one function of a rig and its
// options: `calibrate`, `calibrate_intrinsics`, `refine`, `check`, `estimate_trajectory`, `colorize`,
// `build_map` and `export_rig`. They read the rig's own files, or any FrameSource that you give them. Bad
// input throws Error, and nothing is ever printed.

#include "rigfuse/io/calibration/export.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/recording/memory_source.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/pipeline/check.h"
#include "rigfuse/pipeline/init.h"
#include "rigfuse/pipeline/intrinsics.h"
#include "rigfuse/pipeline/map.h"
#include "rigfuse/pipeline/refine.h"
#include "rigfuse/pipeline/trajectory.h"
