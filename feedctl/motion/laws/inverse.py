from feedctl.motion.laws.feed_curve import moving_at_reversal as moving_at_reversal
