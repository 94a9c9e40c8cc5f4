/**
 * Reads what users wrote, for the webhooks and the reconcilers alike: a backend's settings, its
 * origin, the rules and the warm-ups.
 */
@NullMarked
package io.pcc.controller.spec;

import org.jspecify.annotations.NullMarked;
