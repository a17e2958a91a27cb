// The test bench's side of the command and read streams.
    localparam [1:0] TRAIN = 0, COMMIT = 1, READ = 2, WRITE = 3;

    reg             command_taken = 0;
    reg [LANES-1:0] golden_bits;
    always @(posedge clk) command_taken <= command_valid && command_ready;

    task command(input [1:0] op, input [LANES-1:0] data);
        begin
            {command_valid, command_op, command_data} = {1'b1, op, data};
            @(negedge clk);
            while (!command_taken) @(negedge clk);
            command_valid = 0;
        end
    endtask

    task expect_bits(input [LANES-1:0] bits);
        begin
            command(READ, 0);
            while (!read_valid || $random(seed) % 2 == 0) @(negedge clk);
            require(read_data === bits, "a prototype differs");
            read_ready = 1;
            @(negedge clk) read_ready = 0;
        end
    endtask

    task run_command;
        case (letter)
            "c": begin
                read_number(first);
                wait_until_idle;
                context_index = first;
            end
            "b": begin
                read_number(first);
                command_row = first;
                // A lesson may begin in the middle of a sample, which is then left out.
                second = {$random(seed)} % CHANNELS;
                repeat (second) send($random(seed));
                command(TRAIN, 0);
                if (second != 0) repeat (CHANNELS - second) send($random(seed));
            end
            "e": command(COMMIT, 0);
            "p": begin
                read_number(first);
                read_number(second);
                count = $fscanf(golden, "%h", golden_bits);
                command_row = first;
                command_slice = second;
                expect_bits(golden_bits);
                command(WRITE, ~golden_bits);
                expect_bits(~golden_bits);
                command(WRITE, golden_bits);
            end
            default: require(0, "unknown command");
        endcase
    endtask
