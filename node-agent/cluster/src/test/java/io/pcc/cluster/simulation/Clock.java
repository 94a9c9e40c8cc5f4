package io.pcc.cluster.simulation;

/** One machine's clock, which starts anywhere and runs up to 8% fast or slow. */
record Clock(World world, long offset, double rate) {
  Clock(World world) {
    this(world, world.random.nextLong(), world.random.nextDouble(0.92, 1.08));
  }

  long now() {
    return offset + (long) ((double) world.now * rate);
  }
}
