// Replays golden vectors under random gaps and back-pressure, and checks every result.
// Each line is a letter and some numbers:
//
//   s, a  give a sample, or the accelerometer's reading
//   c     give the context's key, or -1 to have the accelerometer tell it
//   r     reset
//   d     expect a label, distance and margin
//   x     expect a strength with the next of those
//   b, e  begin a lesson with a label and a context, and end it
//   p, w  expect or write a row, a slice and its bits, in hex; for comparators, a row and its genes
//   m     expect a state dump
//   l, n  load a dump, or expect it to be refused
//   t     turn the band by some quarters, and mirror it or not
module hd_bench;
`include "instance.vh"

    localparam integer PATIENCE = 10000000;

    integer golden, seed = 1, cycle = 0, progress = 0, count, i;
    integer expected = 0, decided = 0, last_sample = 0, latency = 0, busy = 0, busiest = 0;
    reg [7:0]  letter;
    reg        ignoring = 1;
    reg [95:0] results[0:255];
    reg [11:0] strengths[0:255];
    reg [31:0] first, second, third;

    always #1 clk = !clk;

    task require(input holds, input [8*40-1:0] what);
        if (holds !== 1'b1) begin
            $display("FAIL after %0d decisions: %0s", expected, what);
            $fatal(1);
        end
    endtask

    task read_number(output [31:0] number);
        begin
            count = $fscanf(golden, "%d", number);
            require(count == 1, "a number is missing");
        end
    endtask

    task wait_until_idle;
        begin
            @(negedge clk);
            while (idle !== 1'b1) @(negedge clk);
        end
    endtask

    // Inputs change at falling edges. These note what the rising edge before did.
    reg sample_taken = 0, offered = 0;
    always @(negedge clk) decision_ready <= $random(seed) % 3 == 0;
    always @(posedge clk) begin
        cycle        <= cycle + 1;
        busy         <= busy + (idle !== 1'b1 || (sample_valid && sample_ready));
        sample_taken <= sample_valid && sample_ready;
        offered      <= decision_valid && !decision_ready && !rst;
        if (sample_valid && sample_ready) last_sample <= cycle;
        if (decision_valid && !offered && !ignoring && cycle - last_sample > latency)
            latency <= cycle - last_sample;
        if (offered) require(decision_valid, "a decision was withdrawn");
        if (decision_valid && decision_ready && !ignoring) begin
            results[decided%256] <= {
                decision_rejected ? -32'd1 : 32'd0 + decision_label, 32'd0 + decision_distance, 32'd0 + decision_margin};
            strengths[decided%256] <= decision_strength;
            decided <= decided + 1;
        end
        require(cycle - progress < PATIENCE, "the core hangs");
    end

    task send(input [15:0] code);
        begin
            while ($random(seed) % 8 == 0) @(negedge clk);
            {sample_valid, sample_code} = {1'b1, code};
            @(negedge clk);
            while (!sample_taken) @(negedge clk);
            sample_valid = 0;
        end
    endtask

    // Resets in the middle of a window of noise, at any stage of the pipeline.
    task interrupt;
        begin
            wait_until_idle;
            require(decided == expected, "there is a decision too many");
            ignoring = 1;
            count = CHANNELS * SEGMENT * (1 + {$random(seed)} % NGRAM) + {$random(seed)} % 2;
            for (i = 0; i < count; i = i + 1) send($random(seed));
            repeat ({$random(seed)} % 600) @(negedge clk);
            rst = 1;
            @(negedge clk) {rst, ignoring} = 0;
        end
    endtask

    // Now and then the samples wait for a decision, which measures its latency; otherwise they
    // run on, and the decision is checked later.
    reg [95:0] wanted[0:255];
    reg [12:0] wanted_strengths[0:255], next_strength = 0;  // The top bit says that it counts.
    integer    checked = 0, busy_before = 0;
    task check_decisions(input all);
        begin
            while (all && decided < expected) @(negedge clk);
            while (checked < decided && checked < expected) begin
                require(results[checked%256] === wanted[checked%256], "a label, distance or margin differs");
                if (wanted_strengths[checked%256][12])
                    require(strengths[checked%256] === wanted_strengths[checked%256][11:0], "a strength differs");
                checked = checked + 1;
            end
        end
    endtask

`ifdef HD_COMMANDS
`include "commands.vh"
`endif

    reg timing = 0;
    initial begin
        golden = $fopen("bench/golden.txt", "r");
        require(golden != 0, "cannot open bench/golden.txt");
        rst = 1;
        repeat (2) @(negedge clk);
        rst = 0;
        while ($fscanf(golden, " %c", letter) == 1) begin
            progress = cycle;
            check_decisions(letter != "s" && letter != "a" && letter != "d" && letter != "x");
            case (letter)
                "s": repeat (CHANNELS) begin
                    read_number(first);
                    send(first[15:0]);
                end
                "d": begin
                    read_number(first);
                    read_number(second);
                    read_number(third);
                    wanted[expected%256] = {first, second, third};
                    {wanted_strengths[expected%256], next_strength} = {next_strength, 13'd0};
                    expected = expected + 1;
                    check_decisions(expected % 3 != 0);
                    if (timing && busy - busy_before > busiest) busiest = busy - busy_before;
                    {timing, busy_before} = {expected % 3 == 1, busy};
                end
                "x": begin
                    read_number(first);
                    next_strength = {1'b1, first[11:0]};
                end
                "r": begin
                    interrupt;
                    timing = 0;
                end
`ifdef HD_COMMANDS
                default: run_command;
`elsif HD_ROWS
                default: begin
                    wait_until_idle;
                    read_number(first);
                    count = $fscanf(golden, "%h", config_genes);
                    config_row = first;
                    config_write = 1;
                    @(negedge clk) config_write = 0;
                end
`else
                default: require(0, "unknown command");
`endif
            endcase
        end
        check_decisions(1);
        require(expected > 0 && decided == expected, "the decisions do not add up");
        $display("cycles from the last sample to the decision: %0d", latency);
        $display("busy cycles for each decision: %0d", busiest);
        $display("PASS: %0d decisions equal torch's", expected);
        $finish;
    end
endmodule
