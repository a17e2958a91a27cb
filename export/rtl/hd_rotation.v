// How the band is worn: whether it is mirrored, and by how many quarters of an electrode it is turned.
// Like all that was learned, it stays through a reset.
module hd_rotation #(
    parameter integer TURNS    = 8,  // Electrodes round the limb.
    parameter [16:0]  EXPORTED = 0   // The rotation at power-up.
) (
    input  wire        clk,        // The clock.
    input  wire        turn,       // Take the rotation that is asked for.
    input  wire [16:0] asked,      // Whether it is mirrored, and its signed quarters.
    output reg         refused,    // The last one was a whole turn or more.
    input  wire [1:0]  set,        // A dump's word is the mirror, or the quarters.
    input  wire [15:0] dump_word,  // Its lower half.
    output wire [16:0] wearing     // The present one.
);
    localparam integer QUARTERS = 4 * TURNS;
    reg  [16:0] held = EXPORTED;
    wire [15:0] magnitude = asked[15] ? -asked[15:0] : asked[15:0];
    wire        is_possible = magnitude < QUARTERS[15:0];
    assign wearing = held;
    always @(posedge clk) begin
        if (turn) refused <= !is_possible;
        if (turn && is_possible) held <= asked;
        if (set[0]) held[15:0] <= dump_word;
        if (set[1]) held[16] <= dump_word[0];
    end
endmodule
