`include "hd_bits.vh"

// Which slot holds a context, by Algorithm 1 of Zhou et al. 2021. It is learned, so no reset clears it.
// The slot for each arrival follows from the seed alone, and is tabulated in PLACEMENTS.
module hd_slots #(
    parameter integer          SLOTS      = 1,  // Prototypes of a class; the last is shared.
    parameter integer          CONTEXTS   = 2,  // Contexts that there is room for.
    parameter integer          KNOWN      = 1,  // Contexts learned before export.
    parameter [16*SLOTS-1:0]   HELD       = 0,  // The context in each slot, or all ones.
    parameter [8*CONTEXTS-1:0] PLACEMENTS = 0   // The slot for each context to arrive.
) (
    input  wire                          clk,            // The clock.
    input  wire [`HD_BITS(CONTEXTS)-1:0] context_index,  // The present context.
    input  wire                          place,          // Give the context its slot, if it is new.
    output reg  [`HD_BITS(SLOTS)-1:0]    slot,           // The context's slot.
    output wire                          evicts          // That slot must be vacated first.
);
    localparam integer SHARED = SLOTS - 1, SLOT = `HD_BITS(SLOTS), INDEX = `HD_BITS(CONTEXTS);

    reg [CONTEXTS-1:0] seen = ~({CONTEXTS{1'b1}} << KNOWN);
    reg [INDEX-1:0]    arrivals = KNOWN[INDEX-1:0];
    reg [16*SLOTS-1:0] held = HELD;
    wire               is_new = !seen[context_index];
    assign evicts = is_new && slot != SHARED[SLOT-1:0];

    integer each;
    always @* begin
        slot = is_new ? PLACEMENTS[8*arrivals+:SLOT] : SHARED[SLOT-1:0];
        for (each = 0; each < SLOTS; each = each + 1)
            if (held[16*each+:INDEX+1] == {1'b0, context_index}) slot = each[SLOT-1:0];
    end

    always @(posedge clk)
        if (place && is_new) begin
            seen[context_index] <= 1'b1;
            arrivals <= arrivals + 1'b1;
            if (evicts) held[16*slot+:INDEX+1] <= {1'b0, context_index};
        end
endmodule
