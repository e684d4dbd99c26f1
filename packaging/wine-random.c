/* Rust's standard library takes random numbers from bcryptprimitives.dll, which Wine 8 lacks.
   This stands in for it under Wine. It is never packed. */
#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count)
{
    return RtlGenRandom(bytes, (ULONG)count);
}
