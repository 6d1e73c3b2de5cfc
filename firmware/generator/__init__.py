"""From the stages to the step: list their arithmetic, then write it as viper and as Thumb."""


class Refusal(Exception):
    """The stages ask for something that the step cannot do. The message gives the cure."""
