package io.pcc.cli.client;

import io.grpc.CallOptions;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.StatusException;
import io.grpc.StatusRuntimeException;
import io.grpc.netty.NettyChannelBuilder;
import io.grpc.stub.BlockingClientCall;
import io.grpc.stub.ClientCalls;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.epoll.EpollEventLoopGroup;
import io.netty.channel.unix.DomainSocketAddress;
import io.netty.util.concurrent.DefaultThreadFactory;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.CommandException;
import io.pcc.mount.RunDirectory;
import io.pcc.proto.control.ApplyEvent;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.ControlGrpc;
import io.pcc.proto.control.EditRulesRequest;
import io.pcc.proto.control.GetStatsRequest;
import io.pcc.proto.control.JobSummary;
import io.pcc.proto.control.Logging;
import io.pcc.proto.control.Rules;
import io.pcc.proto.control.Stats;
import io.pcc.proto.control.UnmountRequest;
import io.pcc.proto.control.WatchRequest;
import java.time.Duration;
import java.util.Iterator;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** A connection to one mount's agent. */
public final class AgentClient implements AutoCloseable {
  /** For calls that don't touch the origin. */
  private static final Duration TIMEOUT = Duration.ofSeconds(30);

  private static final Duration SHORT_TIMEOUT = Duration.ofSeconds(3);

  private final Mount mount;
  private final EventLoopGroup loop =
      new EpollEventLoopGroup(1, new DefaultThreadFactory("control", true));
  private final ManagedChannel channel;
  private final ControlGrpc.ControlBlockingStub agent;

  public AgentClient(Mount mount) {
    this(mount, RunDirectory.socketOf(mount));
  }

  public AgentClient(Mount mount, BytePath socket) {
    this.mount = mount;
    channel =
        NettyChannelBuilder.forAddress(new DomainSocketAddress(socket.text()))
            .channelType(EpollDomainSocketChannel.class, DomainSocketAddress.class)
            .eventLoopGroup(loop)
            .withOption(ChannelOption.SO_KEEPALIVE, null)
            .overrideAuthority("localhost")
            .usePlaintext()
            .build();
    agent = ControlGrpc.newBlockingStub(channel);
  }

  public void apply(ApplyRequest request, Consumer<ApplyEvent> events) throws CommandException {
    forwardEvents(() -> agent.apply(request), events);
  }

  public void unmount(boolean force, Consumer<ApplyEvent> events) throws CommandException {
    forwardEvents(() -> agent.unmount(UnmountRequest.newBuilder().setForce(force).build()), events);
  }

  public Stats stats() throws CommandException {
    return call(
        () -> agent.withDeadlineAfter(TIMEOUT).getStats(GetStatsRequest.getDefaultInstance()));
  }

  /** Empty if the agent is dead or slow to reply. */
  public Optional<Stats> tryStats() {
    try {
      return Optional.of(
          agent.withDeadlineAfter(SHORT_TIMEOUT).getStats(GetStatsRequest.getDefaultInstance()));
    } catch (StatusRuntimeException e) {
      return Optional.empty();
    }
  }

  /** Makes the agent count the I/O of this process's descendants, from when this returns. */
  public Watch watch() throws CommandException {
    Watch watch =
        new Watch(
            ClientCalls.blockingBidiStreamingCall(
                channel, ControlGrpc.getWatchMethod(), CallOptions.DEFAULT));
    var _ = watch.next(SHORT_TIMEOUT);
    return watch;
  }

  /** A watch in progress. */
  public final class Watch {
    private final BlockingClientCall<WatchRequest, JobSummary> call;

    private Watch(BlockingClientCall<WatchRequest, JobSummary> call) {
      this.call = call;
    }

    public JobSummary end() throws CommandException {
      call.halfClose();
      return next(TIMEOUT);
    }

    private JobSummary next(Duration timeout) throws CommandException {
      try {
        return Optional.ofNullable(call.read(timeout.toMillis(), TimeUnit.MILLISECONDS))
            .orElseThrow(() -> new UnavailableException(mount));
      } catch (StatusException e) {
        throw toException(e.getStatus());
      } catch (TimeoutException | InterruptedException e) {
        throw new UnavailableException(mount);
      }
    }
  }

  public Rules editRules(EditRulesRequest request) throws CommandException {
    return call(() -> agent.editRules(request));
  }

  /** Returns the current level. An empty argument changes nothing. */
  public String editLogLevel(String level) throws CommandException {
    Logging request = Logging.newBuilder().setLevel(level).build();
    return call(() -> agent.withDeadlineAfter(TIMEOUT).editLogLevel(request)).getLevel();
  }

  /** Also stops the event loop, since a thread in a system call delays the JVM's exit. */
  @Override
  public void close() {
    channel.shutdownNow();
    var _ = loop.shutdownGracefully(0, 0, TimeUnit.SECONDS);
  }

  private void forwardEvents(Supplier<Iterator<ApplyEvent>> stream, Consumer<ApplyEvent> events)
      throws CommandException {
    call(
        () -> {
          stream.get().forEachRemaining(events);
          return events;
        });
  }

  private <T> T call(Supplier<T> call) throws CommandException {
    try {
      return call.get();
    } catch (StatusRuntimeException e) {
      throw toException(e.getStatus());
    }
  }

  private CommandException toException(Status status) {
    return switch (status.getCode()) {
      case UNAVAILABLE, DEADLINE_EXCEEDED -> new UnavailableException(mount);
      case UNIMPLEMENTED ->
          new CommandException(
              mount.point() + ": its agent is of an earlier release, which can't do that");
      default ->
          new CommandException(
              mount.point()
                  + ": "
                  + Objects.requireNonNullElse(
                      status.getDescription(), status.getCode().toString()));
    };
  }

  /** The agent is dead, is stopped, or has too many connections. */
  public static final class UnavailableException extends CommandException {
    UnavailableException(Mount mount) {
      super(
          mount.point()
              + ": its agent doesn't answer; if it has died, mount again, and what is dirty is restored");
    }
  }
}
