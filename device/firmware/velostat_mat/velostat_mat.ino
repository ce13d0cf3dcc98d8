// A 16x16 velostat mat on an Arduino Uno or Nano and two CD74HC4067 multiplexers.
// docs/firmware.md has the wiring. Read it with: matlink gateway --profile matlink-velostat
//
// A frame is A5 4D 4C, a counter, the cells row by row, and the CRC-16/MODBUS of all those bytes.
// Every number is 16 bits, low byte first.

#include <util/crc16.h>

// Up to 16 each. After a change, give matlink the same --rows and --cols.
const uint8_t ROWS = 16;
const uint8_t COLS = 16;

// 16 MHz divides into this exactly, where 115200 is 2% off.
const uint32_t BAUD = 500000;

// A scan takes about 41 ms, most of it in the ADC.
const uint32_t FRAME_PERIOD_US = 50000;

// For the column's capacitance to charge after the multiplexer switches.
const uint8_t SETTLE_US = 10;

// S0 to S3 of each multiplexer.
const uint8_t ROW_SELECT_PINS[] = {2, 3, 4, 5};
const uint8_t COL_SELECT_PINS[] = {6, 7, 8, 9};
const uint8_t SENSE_PIN = A0;

const uint8_t MARKER[] = {0xA5, 0x4D, 0x4C};

uint16_t frameCounter = 0;
uint16_t crc;
uint32_t frameStartUs;

void selectChannel(const uint8_t *pins, uint8_t channel) {
  for (uint8_t bit = 0; bit < 4; bit++) digitalWrite(pins[bit], (channel >> bit) & 1);
}

void sendByte(uint8_t value) {
  crc = _crc16_update(crc, value);
  Serial.write(value);
}

void sendWord(uint16_t value) {
  sendByte(lowByte(value));
  sendByte(highByte(value));
}

// Each cell goes out while the next is measured, so no frame is ever held in the 2 KB of RAM.
void sendFrame() {
  crc = 0xFFFF;
  for (uint8_t value : MARKER) sendByte(value);
  sendWord(frameCounter++);
  for (uint8_t row = 0; row < ROWS; row++) {
    selectChannel(ROW_SELECT_PINS, row);
    for (uint8_t col = 0; col < COLS; col++) {
      selectChannel(COL_SELECT_PINS, col);
      delayMicroseconds(SETTLE_US);
      sendWord(analogRead(SENSE_PIN));
    }
  }
  sendWord(crc);
}

void setup() {
  for (uint8_t pin : ROW_SELECT_PINS) pinMode(pin, OUTPUT);
  for (uint8_t pin : COL_SELECT_PINS) pinMode(pin, OUTPUT);
  Serial.begin(BAUD);
  frameStartUs = micros();
}

void loop() {
  sendFrame();
  // Unsigned subtraction stays right when micros() wraps, every 72 minutes.
  while (micros() - frameStartUs < FRAME_PERIOD_US) {
  }
  frameStartUs += FRAME_PERIOD_US;
}
