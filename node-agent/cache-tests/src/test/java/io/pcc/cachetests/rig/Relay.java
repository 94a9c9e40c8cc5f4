package io.pcc.cachetests.rig;

import io.pcc.transport.Address;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;

/** A TCP relay on loopback, between one node and the rig's coordinator. */
final class Relay implements AutoCloseable {
  private enum State {
    OPEN,
    DROPPING,
    REFUSING
  }

  private final Supplier<Address> target;
  private final ServerSocket listener = new ServerSocket(0, 0, InetAddress.getLoopbackAddress());
  private final List<Socket> sockets = new ArrayList<>();
  private State state = State.OPEN;

  Relay(Supplier<Address> target) throws IOException {
    this.target = target;
    Thread.ofPlatform().daemon().name("relay").start(this::acceptAll);
  }

  Address address() {
    return Address.of(listener.getInetAddress(), listener.getLocalPort());
  }

  synchronized boolean isOpen() {
    return state == State.OPEN;
  }

  /** Connections stay, and what is sent on them is lost. */
  synchronized void cut() {
    state = State.DROPPING;
  }

  /** Connections break, and so does each new one. */
  synchronized void refuse() {
    state = State.REFUSING;
    try {
      for (Socket socket : sockets) {
        socket.close();
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    sockets.clear();
  }

  /** The connections that have lost bytes break, and new ones work. */
  synchronized void mend() {
    refuse();
    state = State.OPEN;
  }

  @Override
  public void close() throws IOException {
    listener.close();
    refuse();
  }

  private void acceptAll() {
    while (!listener.isClosed()) {
      try {
        serve(listener.accept());
      } catch (IOException e) {
        // The relay has closed, or the coordinator is down and the node will try again.
      }
    }
  }

  private synchronized void serve(Socket node) throws IOException {
    sockets.add(node);
    if (state == State.REFUSING) {
      node.close();
    } else if (state == State.OPEN) {
      Socket coordinator = new Socket();
      sockets.add(coordinator);
      coordinator.connect(target.get().resolve());
      Thread.ofPlatform().daemon().name("relay").start(() -> pump(node, coordinator));
      Thread.ofPlatform().daemon().name("relay").start(() -> pump(coordinator, node));
    }
  }

  private void pump(Socket from, Socket to) {
    byte[] buffer = new byte[16 << 10];
    try (from;
        to) {
      to.setTcpNoDelay(true);
      while (true) {
        int count = from.getInputStream().read(buffer);
        if (count < 0) {
          return;
        }
        if (isOpen()) {
          to.getOutputStream().write(buffer, 0, count);
        }
      }
    } catch (IOException e) {
      // One side has closed, and now both have.
    }
  }
}
