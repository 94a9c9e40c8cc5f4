package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.EIO;

import com.google.protobuf.UnsafeByteOperations;
import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.lease.PeerBlocks;
import io.pcc.cache.store.Blocks;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import io.pcc.transport.Caller;
import io.pcc.transport.FieldCodec;
import java.lang.System.Logger.Level;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Deque;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.ExecutorService;
import java.util.function.BooleanSupplier;

/**
 * Serves blocks to the nodes in the coordinator's roster. Has its own thread pool, so that waiting
 * for the origin doesn't block forwarded I/O.
 */
final class BlockService {
  /** A call counts until its reply has been sent, so this bounds the memory used by replies. */
  static final int MAX_CALLS = 64;

  /** A node that stops reading its replies must not use up every call slot. */
  static final int MAX_CALLS_PER_NODE = MAX_CALLS / 2;

  private static final System.Logger LOG = System.getLogger(BlockService.class.getName());
  private static final int THREADS = 32;
  private static final Duration KEEPALIVE_INTERVAL = Duration.ofMillis(250);

  /** On a slow link, each chunk that arrives also acts as a keepalive. */
  private static final int CHUNK_BYTES = 128 << 10;

  private final PeerGroup peerGroup;
  private final PeerBlocks.BlockServer blockServer;
  private final BooleanSupplier inSession;
  private final Clock clock;
  private final ExecutorService executor = Pools.upTo(THREADS, "share");
  private final Scheduler timer;
  private final Set<Call> calls = ConcurrentHashMap.newKeySet();

  /**
   * Separate from {@link Blocks#buffer}, which the cache may use while filling one of these
   * buffers.
   */
  private final Deque<MemorySegment> spareBuffers = new ConcurrentLinkedDeque<>();

  BlockService(
      PeerGroup peerGroup,
      PeerBlocks.BlockServer blockServer,
      BooleanSupplier inSession,
      Clock clock) {
    this.peerGroup = peerGroup;
    this.blockServer = blockServer;
    this.inSession = inSession;
    this.clock = clock;
    timer = this.clock.newScheduler("share-pulse", 1);
    timer.every(KEEPALIVE_INTERVAL, () -> calls.forEach(Call::sendKeepalive));
  }

  /** Doesn't block. */
  void serve(BlockRequest request, StreamObserver<BlockReply> replies) {
    Status status = validate(request);
    if (!status.isOk()) {
      replies.onError(status.asException());
      return;
    }
    Call call = new Call(request, (ServerCallStreamObserver<BlockReply>) replies);
    if (admit(call)) {
      executor.execute(call::run);
    } else {
      replies.onError(Status.RESOURCE_EXHAUSTED.withDescription("it is busy").asException());
    }
  }

  void close() {
    timer.stop();
    executor.shutdown();
  }

  private Status validate(BlockRequest request) {
    if (!Caller.current().mayActAs(request.getNode())) {
      return Status.PERMISSION_DENIED.withDescription(
          "the certificate is not that of the node in the request");
    }
    if (!peerGroup.authenticates(request.getNode(), FieldCodec.decode(request.getPass()))) {
      return Status.FAILED_PRECONDITION.withDescription(
          "its coordinator has not named the caller as a node that shares this backend");
    }
    if (!BlockCodec.isValid(request)) {
      return Status.INVALID_ARGUMENT.withDescription(
          "a request must name a path within the origin, and a range within one block of the file");
    }
    // Without a session, this node would not learn that the caller has left the roster.
    return inSession.getAsBoolean()
        ? Status.OK
        : Status.FAILED_PRECONDITION.withDescription("it has no session with the coordinator");
  }

  private synchronized boolean admit(Call call) {
    String node = call.request.getNode();
    return calls.size() < MAX_CALLS
        && calls.stream().filter(other -> other.request.getNode().equals(node)).count()
            < MAX_CALLS_PER_NODE
        && calls.add(call);
  }

  /** The call's monitor guards its stream and flags. */
  private final class Call {
    private final BlockRequest request;
    private final ServerCallStreamObserver<BlockReply> out;
    private boolean replied;
    private boolean closed;

    Call(BlockRequest request, ServerCallStreamObserver<BlockReply> out) {
      this.request = request;
      this.out = out;
      out.setOnCancelHandler(this::onClosed);
      out.setOnCloseHandler(this::onClosed);
    }

    void run() {
      MemorySegment spare = spareBuffers.poll();
      MemorySegment buffer =
          spare != null ? spare : Arena.ofAuto().allocate(Blocks.SIZE, Blocks.PAGE);
      try {
        if (!out.isCancelled()) {
          Cancellation.withTimeout(
              clock,
              BlockCall.CallTimeouts.DEFAULT.total(),
              () -> read(buffer.asSlice(0, request.getLength())));
        }
      } catch (RuntimeException | Error e) {
        LOG.log(Level.ERROR, "serving a block failed", e);
        fail(EIO);
      } finally {
        spareBuffers.push(buffer);
        onReplied();
      }
    }

    synchronized void sendKeepalive() {
      if (!replied && out.isReady()) {
        out.onNext(BlockReply.getDefaultInstance());
      }
    }

    private void read(MemorySegment data) {
      PeerBlocks.VersionedFile file = BlockCodec.editionOf(request);
      try {
        blockServer.read(file, request.getOffset(), data);
        send(data, BlockCodec.trailer(BlockCodec.encode(file.version()), data));
      } catch (ErrnoException e) {
        fail(e.errno());
      }
    }

    /** gRPC copies a message before onNext returns, so the data can be wrapped without copying. */
    private synchronized void send(MemorySegment data, BlockReply.Seal trailer) {
      for (long at = 0; at < data.byteSize(); at += CHUNK_BYTES) {
        MemorySegment chunk = data.asSlice(at, Math.min(CHUNK_BYTES, data.byteSize() - at));
        out.onNext(
            BlockReply.newBuilder()
                .setData(UnsafeByteOperations.unsafeWrap(chunk.asByteBuffer()))
                .build());
      }
      out.onNext(BlockReply.newBuilder().setSeal(trailer).build());
    }

    private synchronized void fail(int errno) {
      out.onNext(BlockReply.newBuilder().setErrno(errno).build());
    }

    private synchronized void onReplied() {
      replied = true;
      if (closed) {
        calls.remove(this);
      } else {
        out.onCompleted();
      }
    }

    /** A cancelled call still counts while it is running or queued for a thread. */
    private synchronized void onClosed() {
      closed = true;
      if (replied) {
        calls.remove(this);
      }
    }
  }
}
