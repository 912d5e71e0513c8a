// Sees every load and store of a kernel that was compiled with -fsanitize=thread, by standing in
// for that sanitizer's library. It finds races, bank conflicts and scattered global reads.
#pragma once
#include <algorithm>
#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

// When and where an access happened. The epochs count the barriers passed; shuffles order no memory.
struct Moment {
    int block = -1, thread = 0, block_epoch = 0, warp_epoch = 0;

    bool precedes(const Moment& now) const {
        if (block < 0) return true;
        if (block != now.block) return false;
        return thread == now.thread || block_epoch != now.block_epoch ||
               (thread / 32 == now.thread / 32 && warp_epoch != now.warp_epoch);
    }
};

struct Counts {
    long long races, block_races, shared_reads, bank_conflicts, global_reads, scattered_reads, accesses, busiest_thread;
};

class Watcher {
    struct Word { Moment write; std::vector<Moment> reads; };
    struct Request { bool shared; int size, lanes; uintptr_t addresses[32]; };
    // The k-th read by each lane at one instruction, since the warp last met, is one request.
    struct Instruction { std::vector<Request> requests; std::array<unsigned, 32> reads_by_lane; };

    std::unordered_map<uintptr_t, Word> global_words, shared_words;
    std::unordered_map<void*, Instruction> instructions;
    std::vector<Instruction*> reached;  // since the warp last met
    std::array<long long, 1024> accesses_by_thread{};

    // No barrier joins two blocks, so any word that one writes and another touches is a race.
    void note(const Moment& earlier, const Moment& now) {
        if (!earlier.precedes(now)) ++(earlier.block == now.block ? counts.races : counts.block_races);
    }

    void judge(Request& request) {
        uintptr_t* const first = request.addresses;
        std::sort(first, first + request.lanes);
        const int distinct = std::unique(first, first + request.lanes) - first;
        int per_bank[32] = {}, busiest_bank = 0, sectors = 0;
        for (int i = 0; i < distinct; ++i) {
            busiest_bank = std::max(busiest_bank, ++per_bank[first[i] / 4 % 32]);
            sectors += i == 0 || first[i] / 32 != first[i - 1] / 32;
        }
        if (request.shared) {
            ++counts.shared_reads;
            counts.bank_conflicts += busiest_bank > (request.size + 3) / 4;
        } else {
            ++counts.global_reads;
            counts.scattered_reads += sectors > (distinct * request.size + 31) / 32 + 1;
        }
    }

public:
    Counts counts{};

    void access(uintptr_t address, int size, bool write, bool shared, void* instruction, const Moment& now) {
        ++counts.accesses;
        counts.busiest_thread = std::max(counts.busiest_thread, ++accesses_by_thread[now.thread]);
        for (uintptr_t at = address / 4; at < (address + size + 3) / 4; ++at) {
            Word& word = (shared ? shared_words : global_words)[at];
            note(word.write, now);
            if (write) {
                for (const Moment& read : word.reads) note(read, now);
                word.write = now;
                word.reads.clear();
            } else {
                // An earlier read that precedes this one precedes whatever this one does.
                if (!word.reads.empty() && word.reads.front().precedes(now))
                    word.reads.erase(std::remove_if(word.reads.begin(), word.reads.end(),
                                                    [&](const Moment& read) { return read.precedes(now); }),
                                     word.reads.end());
                if (word.reads.size() < 512 && (word.reads.empty() || word.reads.back().thread != now.thread ||
                                                !word.reads.back().precedes(now)))
                    word.reads.push_back(now);
                else
                    word.reads.back() = now;
            }
        }
        if (write) return;
        Instruction& at = instructions[instruction];
        if (at.requests.empty()) reached.push_back(&at);
        const unsigned turn = at.reads_by_lane[now.thread % 32]++;
        if (turn == at.requests.size()) at.requests.push_back({shared, size, 0, {}});
        Request& request = at.requests[turn];
        request.addresses[request.lanes++] = address;
    }

    void warp_met() {
        for (Instruction* at : reached) {
            for (Request& request : at->requests) judge(request);
            at->requests.clear();
            at->reads_by_lane.fill(0);
        }
        reached.clear();
    }

    void block_ended() { shared_words.clear(); }
};
