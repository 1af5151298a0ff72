#include "server.h"

#ifdef RIGFUSE_PAGE_FOLDER

// The assembler takes the files in as they are.
asm(".section .rodata\n"
    "rigfuse_page_script: .incbin \"" RIGFUSE_PAGE_FOLDER
    "/studio.js\"\n.byte 0\n"
    "rigfuse_page_style: .incbin \"" RIGFUSE_PAGE_FOLDER
    "/studio.css\"\n.byte 0\n"
    ".previous\n");
extern "C" [[gnu::visibility("hidden")]] const char rigfuse_page_script[];
extern "C" [[gnu::visibility("hidden")]] const char rigfuse_page_style[];

#else

constexpr const char* rigfuse_page_script = "";
constexpr const char* rigfuse_page_style = "";

#endif

namespace rigfuse::studio {

std::string_view page_script() { return rigfuse_page_script; }
std::string_view page_style() { return rigfuse_page_style; }

}  // namespace rigfuse::studio
