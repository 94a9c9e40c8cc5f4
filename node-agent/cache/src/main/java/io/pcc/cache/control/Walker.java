package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeTable;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.threads.Handoff;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;

/** Walks a tree at the origin with a caller's credentials, and stats several files in parallel. */
final class Walker {
  private static final int THREADS = 8;
  private static final int LOOKED_AT_TOGETHER = 256;

  interface Visitor {
    /** Returns whether to continue. */
    boolean visit(Node directory, BytePath name, Observation observed);
  }

  private final NodeTable nodes;
  private final Locator locator;
  private final Resolver resolver;
  private final ThreadPoolExecutor lookers =
      new ThreadPoolExecutor(
          THREADS,
          THREADS,
          1,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          Thread.ofPlatform().daemon().name("walk").factory());

  Walker(NodeTable nodes, Locator locator, Resolver resolver) {
    this.nodes = nodes;
    this.locator = locator;
    this.resolver = resolver;
    lookers.allowCoreThreadTimeOut(true);
  }

  /** Visits the regular files under a directory. Symbolic links are not followed. */
  void walk(
      Node top,
      Predicate<Node> enters,
      Credentials who,
      BooleanSupplier cancelled,
      BiConsumer<BytePath, String> failed,
      Visitor visitor) {
    ArrayDeque<Hold> directories = new ArrayDeque<>(List.of(nodes.hold(top)));
    boolean going = true;
    for (Hold next = directories.poll(); next != null; next = directories.poll()) {
      try (Hold hold = next) {
        going =
            going
                && !cancelled.getAsBoolean()
                && (!enters.test(hold.node())
                    || list(hold.node(), who, failed, visitor, directories));
      } catch (ErrnoException e) {
        failed.accept(next.node().path(), e.getMessage());
      }
    }
  }

  private boolean list(
      Node node,
      Credentials who,
      BiConsumer<BytePath, String> failed,
      Visitor visitor,
      Queue<Hold> directories)
      throws ErrnoException {
    List<BytePath> names;
    try (Descriptor directory = locator.directory(node, who)) {
      names = who.call(() -> DirectoryReader.names(directory));
    }
    for (int from = 0; from < names.size(); from += LOOKED_AT_TOGETHER) {
      List<BytePath> some = names.subList(from, Math.min(names.size(), from + LOOKED_AT_TOGETHER));
      List<CompletableFuture<Observation>> answers =
          some.stream().map(name -> observeSoon(new Node.Name(node, name), who)).toList();
      // Wait for all of them first, since they use the directory's inode.
      CompletableFuture.allOf(answers.toArray(CompletableFuture<?>[]::new))
          .exceptionally(_ -> null)
          .join();
      for (int i = 0; i < some.size(); i++) {
        BytePath name = some.get(i);
        try {
          Observation observed = Handoff.await(answers.get(i));
          if (observed.stat().isDirectory()) {
            enter(new Node.Name(node, name), who, directories);
          } else if (observed.stat().isRegular() && !visitor.visit(node, name, observed)) {
            return false;
          }
        } catch (ErrnoException e) {
          if (!e.is(ENOENT)) {
            failed.accept(node.path().resolve(name), e.getMessage());
          }
        }
      }
    }
    return true;
  }

  private void enter(Node.Name name, Credentials who, Queue<Hold> directories)
      throws ErrnoException {
    try (Hold child = resolver.resolve(name, who)) {
      if (child.node().isDirectory()) {
        directories.add(child.another());
      }
    }
  }

  /** Takes no lease: the operation on the file does that. */
  private CompletableFuture<Observation> observeSoon(Node.Name name, Credentials who) {
    return Handoff.start(lookers, () -> resolver.observe(name, who));
  }
}
