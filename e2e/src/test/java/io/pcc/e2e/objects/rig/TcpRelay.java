package io.pcc.e2e.objects.rig;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardSocketOptions;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A TCP relay to a server on loopback, which counts traffic, and can throttle or cut it. */
public final class TcpRelay implements AutoCloseable {
  private static final Pattern REQUEST = Pattern.compile("([A-Z]+ \\S+) HTTP/1\\.1\r\n");

  /**
   * Throughput lost to a late wake-up is made up within this window, as a real link's queue would
   * allow.
   */
  private static final long BURST_NANOS = Duration.ofMillis(5).toNanos();

  private final int serverPort;
  private final ServerSocketChannel listener;
  private final Set<SocketChannel> open = ConcurrentHashMap.newKeySet();
  private final Queue<String> requests = new ConcurrentLinkedQueue<>();
  private final AtomicLong bytes = new AtomicLong();
  private final AtomicLong connections = new AtomicLong();
  private final AtomicLong freeAt = new AtomicLong(System.nanoTime());
  private volatile long delayNanos;
  private volatile long bytesPerSecond;
  private volatile boolean cut;
  private volatile boolean stalled;

  public TcpRelay(int serverPort) throws IOException {
    this.serverPort = serverPort;
    listener = ServerSocketChannel.open().bind(loopback(0), 256);
    start(this::accept);
  }

  public int port() {
    return listener.socket().getLocalPort();
  }

  /** The bytes that the server has sent, headers included. */
  public long bytes() {
    return bytes.get();
  }

  public long connections() {
    return connections.get();
  }

  /** The method and target of each request, as in {@code GET /a/b}. Under TLS there are none. */
  public List<String> requests() {
    return List.copyOf(requests);
  }

  public long requests(String method) {
    return requests.stream().filter(request -> request.startsWith(method + " ")).count();
  }

  public void resetCounts() {
    bytes.set(0);
    connections.set(0);
    requests.clear();
  }

  /** Delays each request, and so its response. */
  public void delay(Duration each) {
    delayNanos = each.toNanos();
  }

  /** Limits what the server sends, over all connections together. 0 sets no limit. */
  public void limit(long newBytesPerSecond) {
    bytesPerSecond = newBytesPerSecond;
  }

  /** Closes every connection, and each new one, until {@link #heal}. */
  public void cut() {
    cut = true;
    open.forEach(this::closeSocket);
  }

  /** Blocks all requests until {@link #heal}. */
  public void stall() {
    stalled = true;
  }

  public void heal() {
    cut = false;
    stalled = false;
  }

  @Override
  public void close() {
    stalled = false;
    cut();
    try {
      listener.close();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private void accept() {
    try {
      while (true) {
        SocketChannel client = listener.accept();
        connections.incrementAndGet();
        start(() -> connect(client));
      }
    } catch (IOException closed) {
      // The test is over.
    }
  }

  private void connect(SocketChannel client) {
    try (client;
        SocketChannel server = SocketChannel.open(loopback(serverPort))) {
      for (SocketChannel side : List.of(client, server)) {
        open.add(side.setOption(StandardSocketOptions.TCP_NODELAY, true));
      }
      if (!cut) {
        start(() -> forwardRequests(client, server));
        forwardResponses(server, client);
      }
    } catch (IOException gone) {
      // Either side may disconnect at any time.
    } finally {
      open.removeIf(side -> !side.isOpen());
    }
  }

  private void forwardRequests(SocketChannel client, SocketChannel server) {
    ByteBuffer buffer = ByteBuffer.allocate(16 << 10);
    try (server) {
      while (client.read(buffer.clear()) >= 0) {
        Matcher request =
            REQUEST.matcher(new String(buffer.array(), 0, buffer.position(), ISO_8859_1));
        if (request.lookingAt()) {
          requests.add(request.group(1));
        }
        pauseUntil(System.nanoTime() + delayNanos);
        while (stalled) {
          LockSupport.parkNanos(BURST_NANOS);
        }
        server.write(buffer.flip());
      }
    } catch (IOException gone) {
      // As above.
    }
  }

  private void forwardResponses(SocketChannel server, SocketChannel client) throws IOException {
    ByteBuffer buffer = ByteBuffer.allocateDirect(256 << 10);
    for (int count; (count = server.read(buffer.clear())) >= 0; ) {
      long rate = bytesPerSecond;
      if (rate > 0) {
        long transferNanos = count * 1_000_000_000L / rate;
        long earliest = System.nanoTime() - BURST_NANOS;
        pauseUntil(freeAt.updateAndGet(free -> Math.max(free, earliest) + transferNanos));
      }
      bytes.addAndGet(count);
      client.write(buffer.flip());
    }
  }

  private void closeSocket(SocketChannel side) {
    try {
      side.close();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void pauseUntil(long time) {
    for (long left; (left = time - System.nanoTime()) > 0; ) {
      LockSupport.parkNanos(left);
    }
  }

  private static InetSocketAddress loopback(int port) {
    return new InetSocketAddress(InetAddress.getLoopbackAddress(), port);
  }

  private static void start(Runnable work) {
    Thread.ofPlatform().daemon().name("wire").start(work);
  }
}
