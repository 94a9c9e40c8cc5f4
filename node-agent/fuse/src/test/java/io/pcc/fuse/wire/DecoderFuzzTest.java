package io.pcc.fuse.wire;

import static io.pcc.fuse.sys.Errno.EIO;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.lang.reflect.Proxy;
import java.nio.BufferUnderflowException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.RandomDistribution;
import net.jqwik.api.Tuple;

/** Feeds arbitrary bytes as the arguments of every request type. */
class DecoderFuzzTest {
  private static final int HEADER_BYTES = 40;
  private static final int BUFFER_BYTES = 1024;

  /** The calls that reached the file system, with their arguments, and how the handler ended. */
  private record Outcome(List<String> calls, boolean rejected) {}

  /** Mostly zeros and small numbers, since random lengths would all be rejected. */
  @Provide
  Arbitrary<byte[]> bodies() {
    return Arbitraries.frequencyOf(
            Tuple.of(12, Arbitraries.just((byte) 0)),
            Tuple.of(2, Arbitraries.bytes().between((byte) -1, (byte) 16)),
            Tuple.of(1, Arbitraries.bytes()))
        .array(byte[].class)
        .ofMaxSize(160)
        .withSizeDistribution(RandomDistribution.uniform());
  }

  @Property(seed = "1", tries = 10_000)
  void aRequestIsCalledOrRefusedAndNothingPastItsEndIsRead(
      @ForAll Opcode opcode, @ForAll("bodies") byte[] body) {
    Outcome outcome = decode(opcode, body, (byte) 0);
    assertThat(decode(opcode, body, (byte) 0x55)).isEqualTo(outcome);
    if (opcode == Opcode.BATCH_FORGET) {
      assertThat(outcome.calls()).hasSizeLessThanOrEqualTo(body.length / 16);
    } else {
      assertThat(outcome.calls()).hasSize(outcome.rejected() ? 0 : 1);
    }
  }

  @Property(seed = "2")
  void aRequestThatIsLongEnoughIsCalled(@ForAll Opcode opcode) {
    assertThat(decode(opcode, new byte[160], (byte) 0x55).rejected()).isFalse();
  }

  /** {@code stale} is what an earlier, longer request left in the buffer. */
  private static Outcome decode(Opcode opcode, byte[] body, byte stale) {
    byte[] buffer = new byte[BUFFER_BYTES];
    Arrays.fill(buffer, HEADER_BYTES, BUFFER_BYTES, stale);
    System.arraycopy(body, 0, buffer, HEADER_BYTES, body.length);
    Message message = new Message(MemorySegment.ofArray(buffer));
    message.load(HEADER_BYTES + body.length);
    Reply reply = new Reply(MemorySegment.ofArray(new byte[BUFFER_BYTES]));
    reply.begin();
    List<String> calls = new ArrayList<>();
    try {
      opcode.handler.handle(recorder(calls), message, reply);
    } catch (ErrnoException expected) {
      assertThat(expected.errno()).isEqualTo(EIO);
    } catch (BufferUnderflowException | IndexOutOfBoundsException | IllegalArgumentException e) {
      // The session replies to these with EIO.
      return new Outcome(calls, true);
    }
    return new Outcome(calls, false);
  }

  /** Records each call, and fails those that can fail. */
  private static FileSystem recorder(List<String> calls) {
    return (FileSystem)
        Proxy.newProxyInstance(
            FileSystem.class.getClassLoader(),
            new Class<?>[] {FileSystem.class},
            (_, method, arguments) -> {
              Object[] given = arguments == null ? new Object[0] : arguments;
              calls.add(
                  method.getName() + Arrays.stream(given).map(DecoderFuzzTest::show).toList());
              if (method.getExceptionTypes().length > 0) {
                throw new ErrnoException(EIO);
              }
              return null;
            });
  }

  private static String show(Object argument) {
    return switch (argument) {
      case Message _, FileSystem.Listing _ -> "";
      case MemorySegment data -> show(data.toArray(JAVA_BYTE));
      case byte[] bytes -> HexFormat.of().formatHex(bytes);
      default -> argument.toString();
    };
  }
}
