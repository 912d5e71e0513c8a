// One stack per CUDA thread, and a switch between them.
#pragma once
#include <cstddef>

#if defined(__x86_64__) && defined(__linux__)
// swapcontext makes a system call, and a search switches hundreds of times per move.
struct Context { void* stack_pointer; };

extern "C" void switch_context(Context* from, Context* to);
asm(R"(
    .text
    .globl switch_context
    .hidden switch_context
switch_context:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov (%rsi), %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    ret
)");

inline void make_context(Context* context, char* stack, size_t size, void (*entry)()) {
    void** top = reinterpret_cast<void**>(stack + size);
    top[-2] = reinterpret_cast<void*>(entry);
    context->stack_pointer = top - 8;
}
#else
#include <ucontext.h>
typedef ucontext_t Context;

inline void switch_context(Context* from, Context* to) { swapcontext(from, to); }

inline void make_context(Context* context, char* stack, size_t size, void (*entry)()) {
    getcontext(context);
    context->uc_stack.ss_sp = stack;
    context->uc_stack.ss_size = size;
    makecontext(context, entry, 0);
}
#endif
