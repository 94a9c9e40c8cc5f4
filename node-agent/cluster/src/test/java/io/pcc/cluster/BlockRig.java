package io.pcc.cluster;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.grpc.BindableService;
import io.grpc.Server;
import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.store.Blocks;
import io.pcc.fuse.sys.BytePath;
import io.pcc.protocol.Key;
import io.pcc.protocol.Peer;
import io.pcc.time.Clock;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Security;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Timeout;

/** A fixture with real gRPC on loopback, and one synthetic file. */
@Timeout(120)
abstract class BlockRig {
  static final Security PLAIN = new Security.PlainText(false);
  static final Address LOOPBACK = new Address("127.0.0.1", 0);
  static final String ORIGIN = "server:/export";
  static final PeerBlocks.VersionedFile FILE =
      new PeerBlocks.VersionedFile(
          new FileId(1, 2),
          BytePath.of("data/file"),
          new Version(100L * Blocks.SIZE + 5, Instant.ofEpochSecond(7, 8), Instant.EPOCH));

  /** Long enough never to expire, however loaded the machine is. */
  static final BlockCall.CallTimeouts LONG_TIMEOUTS =
      new BlockCall.CallTimeouts(Duration.ofMinutes(5), Duration.ofMinutes(5));

  final Deque<AutoCloseable> cleanups = new ArrayDeque<>();

  @AfterEach
  void cleanUp() throws Exception {
    for (AutoCloseable cleanup : cleanups) {
      cleanup.close();
    }
  }

  static Key tokenOf(String node) {
    return new Key(node.hashCode(), 1);
  }

  static Peer peer(String node, int port) {
    return new Peer(node, "127.0.0.1:" + port, tokenOf(node));
  }

  static void fill(PeerBlocks.VersionedFile file, long offset, MemorySegment into) {
    for (long i = 0; i < into.byteSize(); i++) {
      into.set(JAVA_BYTE, i, (byte) ((offset + i) % 251 + file.id().low()));
    }
  }

  static byte[] content(long offset, int length) {
    byte[] bytes = new byte[length];
    fill(FILE, offset, MemorySegment.ofArray(bytes));
    return bytes;
  }

  static void until(BooleanSupplier condition) {
    while (!condition.getAsBoolean()) {
      if (Thread.currentThread().isInterrupted()) {
        throw new AssertionError("it never came true");
      }
      LockSupport.parkNanos(Duration.ofMillis(10).toNanos());
    }
  }

  /** Uses one thread, so that a call that blocked it would block all other calls. */
  Server serve(BindableService service, Security security) throws IOException {
    Server server = GrpcEndpoints.serve(LOOPBACK, security, service, Pools.upTo(1, "peer"), 128);
    cleanups.push(server::shutdownNow);
    return server;
  }

  Server serveBlocks(
      PeerGroup home,
      PeerBlocks.BlockServer blockServer,
      BooleanSupplier inSession,
      Security security)
      throws IOException {
    BlockService blocks = new BlockService(home, blockServer, inSession, Clock.SYSTEM);
    cleanups.push(blocks::close);
    PeerService service = new PeerService();
    service.setBlockService(blocks);
    return serve(service, security);
  }
}
