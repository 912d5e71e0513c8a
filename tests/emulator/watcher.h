// Sees every load and store of a kernel that was compiled with -fsanitize=thread, by standing in
// for that sanitizer's library. It finds races, bank conflicts and scattered global reads.
#pragma once
#include <algorithm>
#include <cstdint>
#include <map>
#include <set>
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
    struct Request { bool shared; int size; std::set<uintptr_t> addresses; };

    std::unordered_map<uintptr_t, Word> global_words, shared_words;
    // The k-th read by each lane at one instruction, since the warp last met, is one request.
    std::map<std::pair<void*, int>, Request> requests;
    std::map<std::pair<void*, int>, int> reads_by_lane;
    std::map<int, long long> accesses_by_thread;

    // No barrier joins two blocks, so any word that one writes and another touches is a race.
    void note(const Moment& earlier, const Moment& now) {
        if (!earlier.precedes(now)) ++(earlier.block == now.block ? counts.races : counts.block_races);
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
                word = Word{now, {}};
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
        Request& request = requests[{instruction, reads_by_lane[{instruction, now.thread}]++}];
        request.shared = shared;
        request.size = size;
        request.addresses.insert(address);
    }

    void warp_met() {
        for (const auto& [key, request] : requests) {
            if (request.shared) {
                int per_bank[32] = {}, worst = 0;
                for (uintptr_t address : request.addresses) worst = std::max(worst, ++per_bank[address / 4 % 32]);
                ++counts.shared_reads;
                counts.bank_conflicts += worst > (request.size + 3) / 4;
            } else {
                std::set<uintptr_t> sectors;
                for (uintptr_t address : request.addresses) sectors.insert(address / 32);
                ++counts.global_reads;
                counts.scattered_reads += sectors.size() > (request.addresses.size() * request.size + 31) / 32 + 1;
            }
        }
        requests.clear();
        reads_by_lane.clear();
    }

    void block_ended() { shared_words.clear(); }
};
