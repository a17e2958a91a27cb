`include "hd_bits.vh"

// The commonest of the recent choices; of equals, the latest. It takes a cycle for each.
module hd_vote #(
    parameter integer WIDTH = 2,  // Bits in a choice.
    parameter integer VOTE  = 3   // Choices that a majority is taken of.
) (
    input  wire             clk,     // The clock.
    input  wire             rst,     // Synchronous reset, active high.
    input  wire             start,   // Take a choice.
    input  wire [WIDTH-1:0] choice,  // The latest.
    output wire             idle,    // The winner is valid.
    output reg  [WIDTH-1:0] winner   // The commonest.
);
    localparam integer COUNT = `HD_BITS(VOTE + 1);
    reg  [WIDTH*VOTE-1:0]     recent;
    reg  [VOTE-1:0]           filled;
    reg  [COUNT-1:0]          most;
    reg                       counting;
    wire [`HD_BITS(VOTE)-1:0] age;
    wire                      last;
    hd_counter #(VOTE) ages (clk, rst, counting, age, last);

    wire [WIDTH-1:0] candidate = recent[WIDTH*age+:WIDTH];
    wire [VOTE-1:0]  agrees;
    wire [COUNT-1:0] count;
    genvar other;
    generate
        for (other = 0; other < VOTE; other = other + 1) begin : others
            assign agrees[other] = filled[other] && filled[age] && recent[WIDTH*other+:WIDTH] == candidate;
        end
    endgenerate
    hd_count_bits #(VOTE, COUNT) tally (agrees, count);

    assign idle = !counting;
    always @(posedge clk) begin
        counting <= !rst && (start || (counting && !last));
        if (rst) filled <= 0;
        else if (start) filled <= {filled[VOTE-2:0], 1'b1};
        if (start) {recent, most} <= {recent[WIDTH*(VOTE-1)-1:0], choice, {COUNT{1'b0}}};
        else if (counting && count > most) {winner, most} <= {candidate, count};
    end
endmodule
