// kernels/cpu/program.h as a program of its own, for a system that has no Python here.
//
// It prints its builds on a line. Then it reads requests until they end, and answers each with its arrays.
// A request is the build, the designs, the arrays and the launches. Numbers are 8 bytes, and texts and
// arrays follow their lengths.
#include <cstdio>
#include <cstdlib>

#include "cpu/program.h"

#if defined(_WIN32)
#include <fcntl.h>
#include <io.h>
#endif

struct alignas(64) Line {
    char bytes[64];
};

void read_into(void* to, size_t bytes) {
    if (bytes && std::fread(to, 1, bytes, stdin) != bytes) std::exit(0);
}

i64 number() {
    i64 value;
    read_into(&value, sizeof value);
    return value;
}

std::string text() {
    std::string value(number(), ' ');
    read_into(value.data(), value.size());
    return value;
}

Buffer array(std::deque<std::vector<Line>>& memory) {
    const size_t bytes = number();
    void* data = memory.emplace_back(bytes / sizeof(Line) + 1).data();
    read_into(data, bytes);
    return {data, bytes};
}

int main() {
#if defined(_WIN32)
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    for (const Build* build : usable_builds()) std::printf("%s ", build->name);
    std::printf("\n");
    for (;;) {
        std::fflush(stdout);
        std::deque<std::vector<Line>> memory;
        Program program(text());
        const i64 designs = number();
        std::vector<Buffer> arrays(number());
        for (Buffer& each : arrays) each = array(memory);
        for (i64 left = number(); left > 0; --left) {
            const std::string kernel = text(), variant = text();
            const int threads = int(number());
            const Buffer jobs = array(memory);
            std::vector<Buffer> own(number());
            for (Buffer& each : own) each = arrays.at(number());
            if (!program.add(kernel, variant, threads, jobs, own)) return 1;
        }
        designs ? program.run_apart(designs) : program.run();
        for (const Buffer& each : arrays) std::fwrite(each.data, 1, each.bytes, stdout);
    }
}
