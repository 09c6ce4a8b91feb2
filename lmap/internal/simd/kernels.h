// The kernels, written once in the operations that avx2_amd64.s and neon_arm64.s define. The
// destination comes first. P0 to P8 are pointers, and A0 to A15 are vectors.
// Operations that end in S work on single precision. A comparison with NaN is false.

TEXT ·screen(SB), NOSPLIT, $0-32
	BEGIN(n+0(FP))
	POINTER(P0, src+8(FP))
	POINTER(P1, dst+16(FP))
	SPLAT(A14, limit+24(FP))
	BITS(A15, 0x7fffffffffffffff) // both the mask of a magnitude, and NaN
loop:
	LOAD(A0, P0)
	BOTH(A1, A0, A15)
	ATMOST(A1, A1, A14)
	SELECT(A1, A0, A15)
	STORE(P1, A1)
	NEXT(loop)
	FINISH

TEXT ·newFraction(SB), NOSPLIT, $0-32
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, seen+16(FP))
	POINTER(P2, found+24(FP))
	ZERO(A13)
	ZERO(A14)
	BITS(A15, 0x7fffffffffffffff)
loop:
	LOAD(A0, P0)
	TRUNCATE(A1, A0)
	MINUS(A0, A0, A1)
	BOTH(A0, A0, A15)
	BELOW(A0, A14, A0)
	LOAD(A1, P1)
	EQUAL(A1, A1, A14)
	BOTH(A0, A0, A1)
	EITHER(A13, A13, A0)
	NEXT(loop)
	RESULT(P2, A13)
	FINISH

TEXT ·median(SB), NOSPLIT, $0-56
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, first+16(FP))
	POINTER(P2, second+24(FP))
	POINTER(P3, third+32(FP))
	POINTER(P4, fourth+40(FP))
	POINTER(P5, medians+48(FP))
	BITS(A15, 0x7fffffffffffffff) // NaN
loop:
	LOAD(A0, P0)
	LOAD(A1, P1)
	LOAD(A2, P2)
	LOAD(A3, P3)
	LOAD(A4, P4)
	LESSER(A5, A1, A2)
	LESSER(A6, A3, A4)
	GREATER(A5, A5, A6)  // p
	GREATER(A6, A1, A2)
	GREATER(A7, A3, A4)
	LESSER(A6, A6, A7)   // q
	LESSER(A7, A5, A6)
	GREATER(A5, A5, A6)
	LESSER(A5, A5, A0)
	GREATER(A5, A5, A7)  // median
	EQUAL(A6, A0, A0)    // there is a value
	EQUAL(A7, A4, A4)
	BOTH(A7, A7, A6)
	SELECT(A7, A5, A15)
	STORE(P5, A7)
	MOVE(A7, A6)
	SELECT(A7, A3, A4)
	STORE(P4, A7)
	MOVE(A7, A6)
	SELECT(A7, A2, A3)
	STORE(P3, A7)
	MOVE(A7, A6)
	SELECT(A7, A1, A2)
	STORE(P2, A7)
	SELECT(A6, A0, A1)
	STORE(P1, A6)
	NEXT(loop)
	FINISH

TEXT ·follow(SB), NOSPLIT, $0-72
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, mean+16(FP))
	POINTER(P2, deviation+24(FP))
	POINTER(P3, recent+32(FP))
	POINTER(P4, last+40(FP))
	POINTER(P5, moves+48(FP))
	SPLAT(A13, reach+56(FP))
	SPLAT(A14, weight+64(FP))
	BITS(A15, 0x7fffffffffffffff)
loop:
	LOAD(A0, P0)
	LOAD(A1, P1)
	LOAD(A2, P2)
	LOAD(A3, P3)
	LOAD(A4, P4)
	TIMES(A2, A2, A13)   // near
	MINUS(A5, A3, A1)
	BOTH(A5, A5, A15)
	BELOW(A5, A2, A5)    // the average is far
	MINUS(A6, A0, A1)
	BOTH(A6, A6, A15)
	ATMOST(A6, A6, A2)   // the value is near
	BOTH(A5, A5, A6)
	EQUAL(A6, A3, A3)
	WITHOUT(A5, A6, A5)   // the past counts
	MOVE(A6, A5)
	SELECT(A5, A3, A0)   // average
	SELECT(A6, A4, A0)   // previous
	LESSER(A7, A0, A6)
	GREATER(A6, A0, A6)
	LESSER(A6, A6, A5)
	GREATER(A6, A6, A7)  // median
	MINUS(A7, A0, A5)
	STORE(P5, A7)
	MINUS(A6, A6, A5)
	ADDPRODUCT(A5, A6, A14)
	EQUAL(A6, A0, A0)    // there is a value
	MOVE(A7, A6)
	SELECT(A6, A5, A3)
	SELECT(A7, A0, A4)
	STORE(P3, A6)
	STORE(P4, A7)
	NEXT(loop)
	FINISH

TEXT ·standardise(SB), NOSPLIT, $0-64
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, mean+16(FP))
	POINTER(P2, inverse+24(FP))
	POINTER(P3, offset+32(FP))
	POINTER(P4, z+40(FP))
	POINTER(P5, wild+48(FP))
	ZERO(A13)
	SPLAT(A14, knee+56(FP))
	BITS(A15, 0x7fffffffffffffff)
loop:
	LOAD(A0, P0)
	LOAD(A1, P1)
	LOAD(A2, P2)
	MINUS(A0, A0, A1)
	STORE(P3, A0)
	TIMES(A0, A0, A2)
	EQUAL(A1, A0, A0)
	BOTH(A0, A0, A1)
	BOTH(A1, A0, A15)
	BELOW(A1, A14, A1)
	EITHER(A13, A13, A1)
	NARROW(P4, A0)
	NEXT(loop)
	RESULT(P5, A13)
	FINISH

TEXT ·accumulate(SB), NOSPLIT, $0-64
	BEGIN(n+0(FP))
	POINTER(P0, offset+8(FP))
	POINTER(P1, reach+16(FP))
	POINTER(P2, peak+24(FP))
	POINTER(P3, weight+32(FP))
	POINTER(P4, sum+40(FP))
	POINTER(P5, squares+48(FP))
	SPLAT(A13, outlier+56(FP))
	BITS(A14, 0x3ff0000000000000) // 1
	BITS(A15, 0x7fffffffffffffff)
loop:
	LOAD(A0, P0)
	LOAD(A1, P1)
	EQUAL(A2, A0, A0)
	BOTH(A0, A0, A2)      // 0 for NaN
	BOTH(A3, A0, A15)     // size
	BELOW(A4, A1, A3)
	SELECT(A4, A13, A14)
	BOTH(A4, A4, A2)      // w
	LESSER(A1, A1, A3)
	WITHOUT(A0, A0, A15)
	EITHER(A0, A0, A1)       // d
	LOAD(A5, P2)
	GREATER(A5, A5, A3)
	STORE(P2, A5)
	LOAD(A5, P3)
	PLUS(A5, A5, A4)
	STORE(P3, A5)
	TIMES(A4, A4, A0)
	LOAD(A5, P4)
	PLUS(A5, A5, A4)
	STORE(P4, A5)
	LOAD(A5, P5)
	ADDPRODUCT(A5, A4, A0)
	STORE(P5, A5)
	NEXT(loop)
	FINISH

TEXT ·fold(SB), NOSPLIT, $0-72
	BEGIN(n+0(FP))
	POINTER(P0, weight+8(FP))
	POINTER(P1, sum+16(FP))
	POINTER(P2, squares+24(FP))
	POINTER(P3, mean+32(FP))
	POINTER(P4, meanWeight+40(FP))
	POINTER(P5, variance+48(FP))
	POINTER(P6, spreadWeight+56(FP))
	SPLAT(A13, longest+64(FP))
	BITS(A14, 0x3ff0000000000000) // 1
	ZERO(A15)
loop:
	LOAD(A0, P0)
	LOAD(A1, P4)
	MINUS(A2, A0, A14)
	GREATER(A2, A2, A15)
	EQUAL(A3, A1, A15)
	SELECT(A3, A2, A0)   // freedom
	PLUS(A1, A1, A0)
	LESSER(A1, A1, A13)
	STORE(P4, A1)
	LOAD(A2, P6)
	PLUS(A2, A2, A3)
	LESSER(A2, A2, A13)
	STORE(P6, A2)
	LOAD(A4, P1)
	OVER(A1, A4, A1)
	BELOW(A0, A15, A0)
	BOTH(A1, A1, A0)     // step
	LOAD(A0, P3)
	PLUS(A0, A0, A1)
	STORE(P3, A0)
	TIMES(A4, A4, A1)
	LOAD(A0, P2)
	MINUS(A0, A0, A4)
	GREATER(A0, A0, A15)
	LOAD(A1, P5)
	TIMES(A4, A3, A1)
	MINUS(A0, A0, A4)
	OVER(A0, A0, A2)
	BELOW(A3, A15, A3)
	BOTH(A0, A0, A3)
	PLUS(A1, A1, A0)
	STORE(P5, A1)
	STORE(P0, A15)
	STORE(P1, A15)
	STORE(P2, A15)
	NEXT(loop)
	FINISH

TEXT ·age(SB), NOSPLIT, $0-88
	BEGIN(n+0(FP))
	POINTER(P0, peak+8(FP))
	POINTER(P1, lastPeak+16(FP))
	POINTER(P2, highest+24(FP))
	POINTER(P3, second+32(FP))
	POINTER(P4, widest+40(FP))
	POINTER(P5, deviation+48(FP))
	POINTER(P6, variance+56(FP))
	SPLAT(A12, wildest+64(FP))
	SPLAT(A13, keep+72(FP))
	SPLAT(A14, widestKeep+80(FP))
	ZERO(A15)
loop:
	LOAD(A0, P2)
	LOAD(A1, P1)
	LOAD(A2, P3)
	TIMES(A0, A0, A13)   // first
	TIMES(A2, A2, A13)
	GREATER(A3, A0, A1)
	STORE(P2, A3)
	LESSER(A0, A0, A1)
	GREATER(A2, A2, A0)
	STORE(P3, A2)
	LOAD(A0, P6)
	ROOT(A0, A0)
	LOAD(A1, P5)
	GREATER(A0, A0, A1)
	TIMES(A0, A0, A12)
	LOAD(A1, P0)
	LESSER(A0, A0, A1)
	STORE(P1, A0)
	STORE(P0, A15)
	LOAD(A1, P4)
	TIMES(A1, A1, A14)
	GREATER(A1, A1, A0)
	STORE(P4, A1)
	NEXT(loop)
	FINISH

TEXT ·derive(SB), NOSPLIT, $0-104
	BEGIN(n+0(FP))
	POINTER(P0, deviation+8(FP))
	POINTER(P1, variance+16(FP))
	POINTER(P2, envelope+24(FP))
	POINTER(P3, widest+32(FP))
	POINTER(P4, weight+40(FP))
	POINTER(P5, inverse+48(FP))
	POINTER(P6, reach+56(FP))
	SPLAT(A9, ofEnvelope+64(FP))
	SPLAT(A10, ofWidest+72(FP))
	SPLAT(A11, deviations+80(FP))
	SPLAT(A12, least+88(FP))
	SPLAT(A13, settled+96(FP))
	BITS(A14, 0x3ff0000000000000) // 1
	BITS(A15, 0x7ff0000000000000) // infinity
loop:
	LOAD(A1, P0)
	LOAD(A0, P1)
	ADDPRODUCT(A0, A1, A1)
	ROOT(A0, A0)
	LOAD(A1, P2)
	TIMES(A1, A1, A9)
	GREATER(A0, A0, A1)
	LOAD(A1, P3)
	TIMES(A1, A1, A10)
	GREATER(A0, A0, A1)
	STORE(P0, A0)
	LOAD(A2, P4)
	BELOW(A2, A2, A13)   // not settled
	GREATER(A1, A0, A12)
	OVER(A1, A14, A1)
	WITHOUT(A1, A1, A2)
	STORE(P5, A1)
	TIMES(A0, A0, A11)
	SELECT(A2, A15, A0)
	STORE(P6, A2)
	NEXT(loop)
	FINISH

TEXT ·weigh(SB), NOSPLIT, $0-40
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, weights+16(FP))
	POINTER(P2, dst+24(FP))
	POINTER(P3, sums+32(FP))
	ZERO(A2)
	ZERO(A3)
	ZERO(A4)
	ZERO(A5)
loop:
	LOADS(A0, P0)
	LOADS(A1, P1)
	TIMESS(A1, A1, A0)
	STORES(P2, A1)
	ADDPRODUCTS(A2, A1, A0)
	NEXTS(loop)
	TOTALS(P3, 0, A2, A3, A4, A5)
	FINISH

#define ROWS(rows, rowBytes) \
	POINTER(P1, rows); STRIDE(rowBytes); \
	NEXTROW(P2, P1); NEXTROW(P3, P2); NEXTROW(P4, P3); NEXTROW(P5, P4); NEXTROW(P6, P5); NEXTROW(P7, P6); NEXTROW(P8, P7)

#define EACHROW(DO) DO(P1, A8); DO(P2, A9); DO(P3, A10); DO(P4, A11); DO(P5, A12); DO(P6, A13); DO(P7, A14); DO(P8, A15)

#define CLEAR(row, total) ZERO(total)
#define GATHER(row, total) LOADS(A1, row); ADDPRODUCTS(total, A1, A0)

TEXT ·project(SB), NOSPLIT, $0-40
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	ROWS(rows+16(FP), rowBytes+24(FP))
	EACHROW(CLEAR)
loop:
	LOADS(A0, P0)
	EACHROW(GATHER)
	NEXTS(loop)
	POINTER(P0, dots+32(FP))
	TOTALS(P0, 0, A8, A9, A10, A11)
	TOTALS(P0, 16, A12, A13, A14, A15)
	FINISH

#define SCALE(row, scale) SPLATNEXTS(scale, P0)
#define TAKE(row, scale) LOADS(A1, row); SUBPRODUCTS(A0, A1, scale)

TEXT ·deflate(SB), NOSPLIT, $0-40
	BEGIN(n+0(FP))
	POINTER(P0, scales+32(FP))
	EACHROW(SCALE)
	POINTER(P0, x+8(FP))
	ROWS(rows+16(FP), rowBytes+24(FP))
loop:
	LOADS(A0, P0)
	EACHROW(TAKE)
	STORES(P0, A0)
	NEXTS(loop)
	FINISH

TEXT ·divide(SB), NOSPLIT, $0-32
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, y+16(FP))
	POINTER(P2, dst+24(FP))
loop:
	LOADS(A0, P0)
	LOADS(A1, P1)
	OVERS(A0, A0, A1)
	HALVES(A1, A2)
	STORE(P2, A1)
	ADVANCE
	STORE(P2, A2)
	NEXT(loop)
	FINISH

TEXT ·dot(SB), NOSPLIT, $0-32
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, y+16(FP))
	POINTER(P2, sums+24(FP))
	ZERO(A2)
	ZERO(A3)
loop:
	WIDEN(A0, P0)
	WIDEN(A1, P1)
	ADDPRODUCT(A2, A0, A1)
	ADVANCE
	WIDEN(A0, P0)
	WIDEN(A1, P1)
	ADDPRODUCT(A3, A0, A1)
	NEXT(loop)
	PLUS(A2, A2, A3)
	RESULT(P2, A2)
	FINISH

TEXT ·addScaled(SB), NOSPLIT, $0-32
	BEGIN(n+0(FP))
	POINTER(P0, x+8(FP))
	POINTER(P1, dst+16(FP))
	SPLAT(A15, scale+24(FP))
loop:
	WIDEN(A0, P0)
	LOAD(A1, P1)
	ADDPRODUCT(A1, A0, A15)
	STORE(P1, A1)
	NEXT(loop)
	FINISH
