/**
 * Tests of the cache's policies. They drive the real cache through {@code FileSystem}, in this
 * process, on a fake clock. What the kernel takes part in is tested on real mounts, in {@code e2e}.
 */
package io.pcc.cachetests;
