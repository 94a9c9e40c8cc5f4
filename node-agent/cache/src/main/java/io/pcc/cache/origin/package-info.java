/**
 * The shared file system behind a mount: how its files are known, and their versions. It knows
 * nothing of copies.
 */
@NullMarked
package io.pcc.cache.origin;

import org.jspecify.annotations.NullMarked;
