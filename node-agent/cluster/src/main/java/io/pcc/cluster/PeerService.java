package io.pcc.cluster;

import static io.pcc.fuse.sys.Errno.EINVAL;

import com.google.protobuf.ByteString;
import io.grpc.Context;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Hash;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.proto.peer.BlockReply;
import io.pcc.proto.peer.BlockRequest;
import io.pcc.proto.peer.ForwardReply;
import io.pcc.proto.peer.ForwardRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.protocol.AccessLevel;
import io.pcc.protocol.Key;
import io.pcc.transport.Caller;
import io.pcc.transport.FieldCodec;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * Serves a forwarded call only if the coordinator has referred the calling node here, for that file
 * and access level. Block reads go to the {@link BlockService}.
 */
final class PeerService extends PeerGrpc.PeerImplBase {
  private static final int MAX_GROUPS = 65_536;

  private volatile @Nullable LeaseClientRunner runner;
  private volatile @Nullable BlockService blocks;

  /** The runner needs the server's port, so it is created after the server. */
  void setRunner(LeaseClientRunner started) {
    runner = started;
  }

  void setBlockService(BlockService service) {
    blocks = service;
  }

  @Override
  public void readBlock(BlockRequest request, StreamObserver<BlockReply> replies) {
    BlockService current = blocks;
    if (current == null) {
      replies.onError(
          Status.PERMISSION_DENIED.withDescription("it shares no blocks").asException());
    } else {
      current.serve(request, replies);
    }
  }

  @Override
  public void forward(ForwardRequest request, StreamObserver<ForwardReply> replies) {
    if (!Caller.current().mayActAs(request.getNode())) {
      replies.onError(
          Status.PERMISSION_DENIED
              .withDescription("the certificate is not that of the node in the request")
              .asException());
    } else if (!isValid(request)) {
      replies.onError(
          Status.INVALID_ARGUMENT
              .withDescription("the request is malformed, or past a limit")
              .asException());
    } else if (!Context.current().isCancelled()) {
      replies.onNext(reply(request).build());
      replies.onCompleted();
    }
  }

  private ForwardReply.Builder reply(ForwardRequest request) {
    LeaseClientRunner current = runner;
    Key file = FieldCodec.decode(request.getFile());
    ForwardReply.Builder reply = ForwardReply.newBuilder();
    if (current == null
        || !current.call(
            (client, now) ->
                client.acceptsForwarded(request.getNode(), file, requiredAccess(request), now))) {
      return reply.setMoved(true);
    }
    try {
      dispatch(
          request,
          current.holder().ownerOf(Keys.fileOf(file)),
          PeerCodec.decode(request.getUser()),
          reply.setNumber(0));
      return reply;
    } catch (Owner.Moved e) {
      return reply.setMoved(true);
    } catch (ErrnoException e) {
      return reply.setErrno(e.errno());
    }
  }

  private static void dispatch(
      ForwardRequest request, Owner owner, Credentials credentials, ForwardReply.Builder reply)
      throws ErrnoException {
    switch (request.getCallCase()) {
      case GET_STATUS -> reply.setStatus(PeerCodec.encode(owner.status(credentials)));
      case READ -> read(request.getRead(), owner, credentials, reply);
      case WRITE -> {
        ForwardRequest.Write write = request.getWrite();
        try (Arena arena = Arena.ofConfined()) {
          MemorySegment data = arena.allocate(write.getData().size());
          write.getData().copyTo(data.asByteBuffer());
          reply.setNumber(
              owner.write(
                  credentials,
                  write.getOffset(),
                  data,
                  write.getAppend(),
                  write.hasTicket() ? PeerCodec.decode(write.getTicket()) : null));
        }
      }
      case GET_APPENDED ->
          owner
              .appended(
                  credentials,
                  PeerCodec.decode(request.getGetAppended().getTicket()),
                  Duration.ofNanos(request.getGetAppended().getAgeNanos()))
              .ifPresentOrElse(reply::setNumber, () -> reply.setUnknown(true));
      case TRUNCATE -> owner.truncate(credentials, request.getTruncate().getSize());
      case ALLOCATE ->
          owner.allocate(
              credentials,
              request.getAllocate().getMode(),
              request.getAllocate().getOffset(),
              request.getAllocate().getLength());
      case SYNC -> owner.sync(credentials, request.getSync().getFlushOnly());
      case BEGIN_CHANGE ->
          reply.setNumber(owner.beginChange(credentials, request.getBeginChange().getRestore()));
      case END_CHANGE -> {
        ForwardRequest.EndChange end = request.getEndChange();
        owner.endChange(
            credentials,
            end.getChange(),
            new Owner.Outcome(
                BytePath.of(end.getNewPath().toByteArray()), end.getDeleted(), end.getSetMtime()));
      }
      case CALL_NOT_SET -> throw new ErrnoException(EINVAL);
    }
  }

  private static void read(
      ForwardRequest.Read read, Owner owner, Credentials credentials, ForwardReply.Builder reply)
      throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment data = arena.allocate(read.getLength());
      int count =
          owner.read(
              credentials,
              read.getOffset(),
              data,
              read.hasUnless()
                  ? new Hash(read.getUnless().getHigh(), read.getUnless().getLow())
                  : null);
      if (count == Owner.UNCHANGED) {
        reply.setUnchanged(true);
      } else {
        reply.setData(ByteString.copyFrom(data.asSlice(0, count).asByteBuffer()));
      }
    }
  }

  private static AccessLevel requiredAccess(ForwardRequest request) {
    return switch (request.getCallCase()) {
      case GET_STATUS -> AccessLevel.LOOK;
      case READ, SYNC -> AccessLevel.READ;
      case WRITE, GET_APPENDED, TRUNCATE, ALLOCATE, BEGIN_CHANGE, END_CHANGE, CALL_NOT_SET ->
          AccessLevel.WRITE;
    };
  }

  /** The fields of the other call types default to 0, which is valid. */
  private static boolean isValid(ForwardRequest request) {
    BytePath path = BytePath.of(request.getEndChange().getNewPath().toByteArray());
    return request.getCallCase() != ForwardRequest.CallCase.CALL_NOT_SET
        && request.getUser().getGroupsCount() <= MAX_GROUPS
        && Integer.toUnsignedLong(request.getRead().getLength()) <= Blocks.SIZE
        && request.getWrite().getData().size() <= Blocks.SIZE
        && LongStream.of(
                request.getRead().getOffset(),
                request.getWrite().getOffset(),
                request.getGetAppended().getAgeNanos(),
                request.getTruncate().getSize(),
                request.getAllocate().getOffset(),
                request.getAllocate().getLength())
            .allMatch(number -> number >= 0)
        && PeerCodec.isValid(path);
  }
}
