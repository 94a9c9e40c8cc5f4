package io.pcc.e2e.benchmark;

import io.pcc.e2e.rig.TwoNodeTest;
import java.io.IOException;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/**
 * Two real nodes on the network file system. It reports times, and fails only if a read is wrong.
 */
class HandoverBenchmark extends TwoNodeTest {
  @Test
  @Timeout(value = 15, unit = TimeUnit.MINUTES)
  void reopeningAndHandingOver() throws IOException {
    rig.useOptimisingCompiler();
    join(RW_NO_AUTO_RESTORE);
    onBoth("put(A + 'leased', b'x'); get(A + 'leased')");
    long messages = a.counter("leaseMessages");
    onBoth("for _ in range(5000): put(A + 'leased', get(A + 'leased'))");
    System.out.printf(
        "10,000 opens of a leased file: %d messages%n", a.counter("leaseMessages") - messages);

    System.out.println(
        onBoth(
            """
        import statistics
        OTHER, rounds, times = sys.argv[1] + "/", int(sys.argv[2]), {}
        def timed(name, call, *arguments):
            start = time.perf_counter()
            result = call(*arguments)
            times.setdefault(name, []).append(1000 * (time.perf_counter() - start))
            return result
        def put_synced(name, data):
            with open(name, "wb", buffering=0) as file:
                file.write(data)
                os.fsync(file.fileno())

        for turn in range(rounds):
            if turn == rounds - 3:
                times.clear()  # the JVMs are warm
            files = [("%d/%d" % (turn, number), os.urandom(4096)) for number in range(400)]
            for top in (A + "cached", ORIGIN + "direct"):
                os.makedirs("%s/%d" % (top, turn))
            for name, data in files:
                timed("write at the origin", put_synced, ORIGIN + "direct/" + name, data)
                assert timed("read through the other client", get, OTHER + "direct/" + name) == data
            for name, data in files:
                timed("write on A", put, A + "cached/" + name, data)
            for name, data in files:
                assert timed("read on B, with the restore", get, B + "cached/" + name) == data
        medians = {name: statistics.median(each) for name, each in times.items()}
        for name, each in times.items():
            tenths = statistics.quantiles(each, n=10)
            print("%-32s median %.2f ms, 10%% to 90%% from %.2f to %.2f" % (name, medians[name], tenths[0], tenths[-1]))
        write, read, cached, handover = medians.values()
        print("the handover, less the write at the origin: %+.2f ms" % (handover - write))
        print("write and read through PCC, against the origin: %+.2f ms, ratio %.2f" % (cached + handover - write - read, (cached + handover) / (write + read)))
        """,
            b.origin, Integer.getInteger("benchmark.rounds", 15)));
  }
}
